//! Goes through the instructions of a model, and of the files that it includes.

use smrd_base::limits;
use smrd_rule_language::{File, Mistake, Place};

use crate::Host;
use crate::built_in::{self, Updates};
use crate::evaluate::Scope;
use crate::output::Output;
use crate::parse::parse;
use crate::syntax::Instruction;

pub type Translated<T> = Result<T, Mistake>;

pub struct Translator<'h> {
    pub host: &'h Host<'h>,
    pub output: Output,
    /// Whether the model is in herd's dialect.
    pub is_herds: bool,
    files: Vec<File>,
    steps: usize,
    pub depth: usize,
}

impl<'h> Translator<'h> {
    /// The place of the built-in functions among the files.
    pub const LIBRARY: usize = 0;

    pub fn run(model: &File, host: &'h Host<'h>, updates: Updates) -> Result<Self, Box<(File, Mistake)>> {
        let output = Output::new(updates);
        let mut translator = Self { host, output, is_herds: false, files: Vec::new(), steps: 0, depth: 0 };
        match translator.model(model) {
            Ok(()) => Ok(translator),
            Err(mistake) => Err(Box::new((translator.files.swap_remove(mistake.place.file), mistake))),
        }
    }

    fn model(&mut self, model: &File) -> Translated<()> {
        let library = File { name: format!("{}library.cat", File::SHIPPED), text: built_in::LIBRARY.to_owned() };
        let scope = self.file(library, Scope::default())?;
        self.file(model.clone(), scope).map(drop)
    }

    /// The scope at the file's end.
    fn file(&mut self, file: File, mut scope: Scope) -> Translated<Scope> {
        let index = self.files.len();
        self.files.push(file);
        let instructions = parse(&self.files[index].text, index)?;
        if instructions.is_empty() && index == Self::LIBRARY + 1 {
            return Err(Place { file: index, span: 0..0 }.mistake("the model has no definition and no check"));
        }
        for instruction in instructions {
            match instruction {
                Instruction::Let(definition) => scope = self.bind(&definition, &scope)?,
                Instruction::Include(name, place) => scope = self.include(&name, &place, scope)?,
                Instruction::Check(check) => self.check(&check, &scope)?,
            }
        }
        Ok(scope)
    }

    /// A file is read once, however often it is included.
    fn include(&mut self, name: &str, place: &Place, scope: Scope) -> Translated<Scope> {
        self.is_herds |= built_in::HERDS_FILES.contains(&name);
        if built_in::HERDS_FILES.contains(&name) || built_in::OTHER_FILES.contains(&name) {
            return Ok(scope);
        }
        if self.files.len() > limits::CAT_FILES {
            return Err(place.mistake(format!("the model is over the limit of {} files", limits::CAT_FILES)));
        }
        let file = (self.host.include)(name, &self.files[place.file].name).map_err(|why| place.mistake(why))?;
        if self.files.iter().any(|known| known.name == file.name) { Ok(scope) } else { self.file(file, scope) }
    }

    pub fn line_of(&self, place: &Place) -> usize {
        self.files[place.file].text[..place.span.start].matches('\n').count() + 1
    }

    /// Counts one step. Calls within calls can double the work at each level.
    pub fn spend(&mut self, place: &Place) -> Translated<()> {
        self.steps += 1;
        let over = |limit: String| Err(place.mistake(format!("the model is over the limit of {limit}")));
        if self.steps > limits::CAT_OPERATORS {
            return over(format!("{} names and operators, with its calls written out", limits::CAT_OPERATORS));
        }
        if self.output.relations() > limits::CAT_DEFINITIONS {
            return over(format!("{} definitions", limits::CAT_DEFINITIONS));
        }
        if self.output.bytes() > limits::CAT_BYTES {
            return over(format!("{} bytes of rules", limits::CAT_BYTES));
        }
        Ok(())
    }
}
