//! The search for candidates, and their verdicts under a model.
//!
//! `walk` builds each candidate once, `candidate` solves its values, and `judge` asks the rules about it. To follow one
//! program through, start at `summarise`.
//!
//! A module uses only those that are named before it here:
//!
//! | part | modules, in order |
//! | --- | --- |
//! | tools | `memo`, `parallel`, `progress`, `scope` |
//! | the program | `facts`, `step_facts`, `subject`, `swap` |
//! | a candidate | `graph`, `survey`, `coherence`, `sizes`, `resolve`, `candidate`, `candidate_facts`, `outcome`, `columns`, `wasted` |
//! | the model | `rule_texts`, `shape`, `model`, `likeness`, `shortening` |
//! | what a verdict is made of | `fault`, `listed`, `edges`, `options`, `guards`, `choice` |
//! | the model on one program | `dense`, `fixed_index`, `prepared`, `trial`, `read_options`, `elaborate`, `contexts`, `runs`, `questions` |
//! | one question to the rules | `loader`, `fast`, `general`, `evaluator` |
//! | the verdict on a candidate | `demand`, `habit`, `choose`, `bounds`, `window`, `close_in`, `judge`, `order`, `snapshot`, `observation` |
//! | building every candidate | `twins`, `grounded`, `writers`, `guide`, `waiting`, `rehearsal`, `parking`, `arbitrary`, `views`, `prune`, `walk` |
//! | a whole search | `worker`, `tasks`, `search`, `unfolding`, `beyond`, `tally`, `spread`, `summary`, `sweep`, `reach` |

mod arbitrary;
mod beyond;
mod bounds;
mod candidate;
mod candidate_facts;
mod choice;
mod choose;
mod close_in;
mod coherence;
mod columns;
mod contexts;
mod demand;
mod dense;
mod edges;
mod elaborate;
mod evaluator;
mod facts;
mod fast;
mod fault;
mod fixed_index;
mod frontier;
mod general;
mod graph;
mod grounded;
mod guards;
mod guide;
mod habit;
mod judge;
mod likeness;
mod listed;
mod loader;
mod memo;
mod model;
mod observation;
mod options;
mod order;
mod outcome;
mod parallel;
mod parking;
mod prepared;
mod progress;
mod prune;
mod questions;
mod reach;
mod read_options;
mod rehearsal;
mod resolve;
mod rule_texts;
mod runs;
mod scope;
mod search;
mod shape;
mod shortening;
mod sizes;
mod snapshot;
mod spread;
mod step_facts;
mod subject;
mod summary;
mod survey;
mod swap;
mod sweep;
mod tally;
mod tasks;
mod trial;
mod twins;
mod unfolding;
mod views;
mod waiting;
mod walk;
mod wasted;
mod window;
mod worker;
mod writers;

pub use beyond::may_show_more;
pub use candidate::Candidate;
pub use choice::Choice;
pub use edges::Edges;
pub use facts::{fact, fact_named, program_order_into};
pub use fault::Fault;
pub use general::restrict;
pub use judge::{Execution, Executions, Judge};
pub use model::{Model, Names};
pub use observation::{Observation, relations_matter};
pub use options::Options;
pub use order::{Orderer, each_choice};
pub use outcome::Outcome;
pub use parallel::{Flow, in_order};
pub use prepared::Prepared;
pub use progress::{candidates_seen, count_progress};
pub use reach::{Reach, reach};
pub use scope::Scope;
pub use search::Search;
pub use snapshot::{Snapshot, Violation};
pub use subject::{Observable, Subject};
pub use summary::{Inquiry, summarise, summarise_on};
pub use swap::Swap;
pub use sweep::{Quest, Sighting, Sweep, Trouble, sweep};
pub use tally::Summary;
pub use unfolding::Purpose;
