//! Gathers a rule set from its files.

use crate::assemble::{Assembled, Goal, Mode, assemble};
use crate::at_hand;
use crate::event_names;
use crate::give_way::{self, Taken};
use crate::parse::parse;
use crate::syntax::Item;
use crate::{Checked, Mistake, Place, Rules};

/// More would only repeat the first.
const MOST_DOUBTS: usize = 3;

#[derive(Clone, Debug)]
pub struct File {
    /// Unique to the file, however it was reached.
    pub name: String,
    pub text: String,
}

impl File {
    /// What the name of a file inside the binary starts with.
    pub const SHIPPED: &str = "<built in>/";

    fn is_shipped(&self) -> bool {
        self.name.starts_with(Self::SHIPPED)
    }
}

/// Finds the file that `include "name"` means in the file called `from`.
pub type Includes<'a> = dyn Fn(&str, &str) -> Result<File, String> + 'a;

pub struct Loaded {
    pub rules: Rules,
    pub goal: Option<Goal>,
    /// The text with each include replaced by its file.
    pub flattened: String,
    /// What may not mean what its author thinks.
    pub warnings: Vec<String>,
    /// The same for a place in a query.
    pub doubts: Vec<(File, Mistake)>,
}

struct Loader<'a> {
    files: Vec<File>,
    includes: &'a Includes<'a>,
    taken: Taken,
    items: Vec<Item>,
    /// For each item, whether it is from a shipped file.
    are_shipped: Vec<bool>,
    flattened: String,
}

/// Adds the rules of `root` to `base`. A mistake comes with the file that it is in.
pub fn load(base: Rules, root: File, includes: &Includes<'_>, mode: Mode) -> Result<Loaded, Box<(File, Mistake)>> {
    let mut loader = Loader::new(includes, Taken::default());
    loader.load(base, root, mode).map_err(|mistake| Box::new((loader.files.swap_remove(mistake.place.file), mistake)))
}

/// The relations that a file declares or has rules for, with those of the files that it includes.
pub fn names_in(file: File, includes: &Includes<'_>) -> Vec<String> {
    let mut loader = Loader::new(includes, Taken::default());
    _ = loader.gather(file);
    loader.items.iter().flat_map(Item::defines).map(str::to_owned).collect()
}

impl<'a> Loader<'a> {
    fn new(includes: &'a Includes<'a>, taken: Taken) -> Self {
        Self {
            files: Vec::new(),
            includes,
            taken,
            items: Vec::new(),
            are_shipped: Vec::new(),
            flattened: String::new(),
        }
    }

    fn load(&mut self, mut base: Rules, root: File, mode: Mode) -> Checked<Loaded> {
        self.gather(root)?;
        let (mut own, mut shipped) = (Vec::new(), Vec::new());
        for (item, is_shipped) in self.items.iter().zip(&self.are_shipped) {
            if *is_shipped { shipped.push(item) } else { own.push(item) }
        }
        let taken = Taken::of(&own, &shipped, &base);
        let warnings = give_way::warnings(&own, &shipped, &taken);
        let doubts = own.iter().filter(|_| mode == Mode::Query).filter_map(|item| event_names::doubt(item));
        let doubts = doubts.take(MOST_DOUBTS).map(|doubt| (self.files[doubt.place.file].clone(), doubt)).collect();
        if mode == Mode::RuleSet && !taken.is_empty() {
            taken.rename_relations(&mut base);
            let root = self.files.swap_remove(0);
            *self = Self::new(self.includes, taken);
            self.gather(root)?;
        }
        if mode != Mode::Schema {
            self.add_at_hand(&base, mode)?;
        }
        let Assembled { rules, goal } = assemble(base, std::mem::take(&mut self.items), mode)?;
        Ok(Loaded { rules, goal, flattened: std::mem::take(&mut self.flattened), warnings, doubts })
    }

    /// They are left out of `flattened`, since they come again when that is loaded.
    fn add_at_hand(&mut self, base: &Rules, mode: Mode) -> Checked<()> {
        let lacks_fr = |items: &[Item]| at_hand::missing(items, base).contains(&at_hand::FROM_READ.0);
        if at_hand::missing(&self.items, base).is_empty() {
            return Ok(());
        }
        let lacked_fr = lacks_fr(&self.items);
        let Ok(mut file) = (self.includes)(at_hand::FILE, File::SHIPPED) else { return Ok(()) };
        file.text = self.taken.rename_in_text(&file.text);
        self.files.push(file);
        let index = self.files.len() - 1;
        at_hand::take_wanted(&mut self.items, parse(&self.files[index].text, index)?, base);
        if mode == Mode::RuleSet && !lacked_fr && lacks_fr(&self.items) {
            self.include(at_hand::FROM_READ.1, &Place { file: index, span: 0..0 })?;
        }
        Ok(())
    }

    fn gather(&mut self, mut file: File) -> Checked<()> {
        if file.is_shipped() && !self.taken.is_empty() {
            file.text = self.taken.rename_in_text(&file.text);
        }
        let index = self.files.len();
        self.files.push(file);
        // How much of this file's text is in `flattened`, or was an include.
        let mut copied = 0;
        for item in parse(&self.files[index].text, index)? {
            let Item::Include { name, place } = item else {
                self.items.push(item);
                self.are_shipped.push(self.files[index].is_shipped());
                continue;
            };
            let text = &self.files[index].text;
            self.flattened += &text[copied..place.span.start];
            copied = place.span.end;
            if text[copied..].starts_with('\n') {
                copied += 1;
            }
            self.include(&name, &place)?;
        }
        self.flattened += &self.files[index].text[copied..];
        Ok(())
    }

    /// A file is read once, however often it is included.
    fn include(&mut self, name: &str, place: &Place) -> Checked<()> {
        let included = (self.includes)(name, &self.files[place.file].name).map_err(|why| place.mistake(why))?;
        if self.files.iter().all(|known| known.name != included.name) {
            self.flattened += &format!("\n// ==== {name}\n");
            self.gather(included)?;
            self.flattened += &format!("\n// ==== end of {name}\n");
        }
        Ok(())
    }
}
