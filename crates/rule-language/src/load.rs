//! Gathers a rule set from its files.

use crate::assemble::{Assembled, Mode, assemble};
use crate::check::Goal;
use crate::give_way::Taken;
use crate::parse::parse;
use crate::syntax::Item;
use crate::{Checked, Mistake, Place, Rules};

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
}

struct Loader<'a> {
    files: Vec<File>,
    includes: &'a Includes<'a>,
    taken: Taken,
    items: Vec<Item>,
    flattened: String,
}

/// Adds the rules of `root` to `base`. A mistake comes with the file that it is in.
pub fn load(base: Rules, root: File, includes: &Includes<'_>, mode: Mode) -> Result<Loaded, (File, Mistake)> {
    let mut loader = Loader::new(includes, Taken::default());
    match loader.load(base, root, mode) {
        Ok(Assembled { rules, goal }) => Ok(Loaded { rules, goal, flattened: loader.flattened }),
        Err(mistake) => Err((loader.files.swap_remove(mistake.place.file), mistake)),
    }
}

impl<'a> Loader<'a> {
    fn new(includes: &'a Includes<'a>, taken: Taken) -> Self {
        Self { files: Vec::new(), includes, taken, items: Vec::new(), flattened: String::new() }
    }

    fn load(&mut self, mut base: Rules, root: File, mode: Mode) -> Checked<Assembled> {
        self.gather(root)?;
        let taken = Taken::of(&self.declared(&|file| !file.is_shipped()), &self.declared(&File::is_shipped), &base);
        if mode == Mode::RuleSet && !taken.is_empty() {
            taken.rename_relations(&mut base);
            let root = self.files.swap_remove(0);
            *self = Self::new(self.includes, taken);
            self.gather(root)?;
        }
        assemble(base, std::mem::take(&mut self.items), mode)
    }

    /// The names that some of the files declare.
    fn declared(&self, is_wanted: &dyn Fn(&File) -> bool) -> Vec<&str> {
        let mut names = Vec::new();
        for item in &self.items {
            if let Item::Declaration { signature, .. } = item
                && is_wanted(&self.files[signature.place.file])
            {
                names.extend(signature.as_call().map(|call| call.name));
            }
        }
        names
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
