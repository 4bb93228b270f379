//! The report of `smrd run`.

use std::fmt::Write;

use indicatif::HumanCount;
use serde_json::{Map, Value, json};

use super::outcomes::{Values, assignments};
use super::style::{bad, good, strong, table, unsure};
use smrd_analyses::workbench::sheet;
use smrd_base::text::{Text, counted, printable};
use smrd_datalog::shipped::ErrorKind;
use smrd_hardware::{Access, Allowed, Compiler, Histogram, Moves, POISON, Seen};
use smrd_oracle::{Symbol, Term};
use smrd_search::Subject;

pub const CSV_HEADER: [&str; 6] = ["file", "outcome", "undefined", "count", "model", "allowed"];

/// What one model says.
pub struct Column<'a> {
    pub model: &'a str,
    /// Of each outcome that was seen.
    pub allowed: Vec<Allowed>,
    /// Of each move.
    pub permits: Vec<Option<bool>>,
}

pub struct Report<'a> {
    pub subject: &'a Subject,
    pub compiler: &'a Compiler,
    /// The rounds that were asked for.
    pub wanted: u64,
    pub histogram: &'a Histogram,
    pub moves: Option<&'a Moves<'a>>,
    pub columns: &'a [Column<'a>],
}

fn as_truth(allowed: Allowed) -> Option<bool> {
    match allowed {
        Allowed::Yes => Some(true),
        Allowed::No => Some(false),
        Allowed::Undefined | Allowed::Undecided => None,
    }
}

fn as_word(allowed: Allowed) -> &'static str {
    match allowed {
        Allowed::Yes => "allowed",
        Allowed::No => "FORBIDDEN",
        Allowed::Undefined => "undefined",
        Allowed::Undecided => "undecided",
    }
}

impl Report<'_> {
    fn values<'s>(&'s self, seen: &'s Seen) -> impl Iterator<Item = (&'s str, Term)> + Clone {
        let shown =
            |value: &i64| if *value == POISON { Symbol::Named(Text::new("poison")).into() } else { Term::from(*value) };
        self.subject.columns.iter().map(|(name, _)| name.as_str()).zip(seen.values.iter().map(shown))
    }

    fn rate(&self) -> u64 {
        (self.histogram.rounds as f64 / self.histogram.time.as_secs_f64().max(1e-6)) as u64
    }

    /// Why the rounds do not tell what they were to.
    pub fn undecided(&self) -> Option<String> {
        let Histogram { rounds, seen, stopped, dropped, .. } = self.histogram;
        match stopped {
            Some(why) => Some(why.to_string()),
            None if *rounds < self.wanted => Some("too many rounds did not end".to_owned()),
            None if *rounds > 0 && seen.is_empty() && *dropped == 0 => Some("no round ended".to_owned()),
            None => None,
        }
    }

    fn describe(&self, access: &Access) -> String {
        let source = &self.subject.structure.source;
        format!("T{} line {}: {}", access.thread, source.line(access.span.start), source.excerpt(&access.span))
    }

    fn verdict(&self) -> String {
        let having = |answer: Allowed| {
            let columns = self.columns.iter().filter(|column| column.allowed.contains(&answer));
            Some(columns.map(|column| column.model).collect::<Vec<_>>().join(" and ")).filter(|names| !names.is_empty())
        };
        match (having(Allowed::No), self.undecided(), having(Allowed::Undecided)) {
            (Some(models), ..) => bad(format!("an outcome was seen that is forbidden under {models}")),
            (_, Some(why), _) => format!("{}: {why}", unsure("undecided")),
            (.., Some(models)) => format!(
                "{}: an outcome was seen that {models} may allow only past the bound or a limit",
                unsure("undecided")
            ),
            _ => good("nothing forbidden was seen"),
        }
    }

    fn notes(&self) -> Vec<String> {
        let Histogram { waited, out_of_blocks, dropped, shares_cores, .. } = *self.histogram;
        let left_out = [
            (waited, "waited too long"),
            (out_of_blocks, "ran out of blocks"),
            (dropped, "broke a guarantee or a filter"),
        ];
        let counts = left_out.into_iter().filter(|(count, _)| *count > 0);
        let mut notes: Vec<String> =
            counts.map(|(count, why)| format!("no outcome for {} that {why}", counted(count, "round"))).collect();
        if self.histogram.seen.iter().any(|seen| seen.errors.iter().any(|kind| kind != ErrorKind::Assertion.name())) {
            notes.push(
                "of a round with undefined behaviour, only the kind is held to the models, and not the values"
                    .to_owned(),
            );
        }
        if shares_cores {
            notes.push("there are more threads than cores, so few rounds overlap".to_owned());
        }
        if self.columns.iter().any(|column| column.allowed.contains(&Allowed::Undefined)) {
            notes.push("undefined: no execution has the outcome, but the model finds undefined behaviour, so it promises nothing".to_owned());
        }
        notes
    }

    pub fn as_text(&self) -> String {
        let command = std::iter::once(self.compiler.program.display().to_string()).chain(self.compiler.flags.clone());
        let command = printable(&command.collect::<Vec<_>>().join(" "));
        let mut text = format!("{}: {}\n", strong(&self.subject.structure.source.name), self.verdict());
        _ = writeln!(
            text,
            "  {} rounds with `{command}`, at {} a second",
            HumanCount(self.histogram.rounds),
            HumanCount(self.rate())
        );
        for note in self.notes() {
            _ = writeln!(text, "  {note}");
        }
        text + &self.outcome_table() + &self.move_table() + "\n"
    }

    fn outcome_table(&self) -> String {
        let all = &self.histogram.seen;
        let Some(first) = all.first() else { return String::new() };
        let varies =
            |column: usize| all.len() == 1 || all.iter().any(|other| other.values[column] != first.values[column]);
        let some = |seen: &Seen, wanted: bool| {
            assignments(
                self.values(seen).zip(0..).filter(|(_, column)| varies(*column) == wanted).map(|(value, _)| value),
            )
        };
        let header = ["rounds"]
            .into_iter()
            .chain(self.columns.iter().map(|column| column.model))
            .chain(["outcome"])
            .map(str::to_owned)
            .collect();
        let row = |(place, seen): (usize, &Seen)| {
            let words = self.columns.iter().map(|column| as_word(column.allowed[place]).to_owned());
            let outcome = std::iter::once(some(seen, true)).chain(seen.errors.clone()).filter(|part| !part.is_empty());
            [HumanCount(seen.count).to_string()]
                .into_iter()
                .chain(words)
                .chain([outcome.collect::<Vec<_>>().join("; ")])
                .collect::<Vec<_>>()
        };
        let rows = table(4, std::iter::once(header).chain(all.iter().enumerate().map(row)));
        let fixed = some(first, false);
        if fixed.is_empty() { format!("\n{rows}") } else { format!("\n{rows}    in each, {}\n", printable(&fixed)) }
    }

    fn move_table(&self) -> String {
        let Some(Moves { moves, gone }) = self.moves else {
            let is_compiled = self.histogram.rounds > 0 || self.histogram.stopped.is_none();
            return if is_compiled {
                "\n  The compiler's output has no line table that shows the accesses.\n"
            } else {
                ""
            }
            .to_owned();
        };
        let mut text =
            if moves.is_empty() { "\n  The compiler moved no access past another.\n" } else { "\n" }.to_owned();
        for (place, own) in moves.iter().enumerate() {
            _ = writeln!(
                text,
                "  The compiler moved {}\n    below {}",
                self.describe(own.first),
                self.describe(own.second)
            );
            for column in self.columns {
                let says = match column.permits[place] {
                    Some(true) => "permits that: ppo and dp leave the two unordered",
                    Some(false) => "keeps the two in order",
                    None => "is not known to have a run with both",
                };
                _ = writeln!(text, "    {} {says}", printable(column.model));
            }
        }
        for access in gone {
            _ = writeln!(text, "  It removed {}, or merged it with another.", self.describe(access));
        }
        text
    }

    fn by_model(&self, value: impl Fn(&Column<'_>) -> Option<bool>) -> Map<String, Value> {
        self.columns.iter().map(|column| (column.model.to_owned(), json!(value(column)))).collect()
    }

    pub fn as_json(&self) -> String {
        let (source, histogram) = (&self.subject.structure.source, self.histogram);
        let access = |own: &Access| json!({"thread": own.thread, "line": source.line(own.span.start), "action": source.excerpt(&own.span)});
        let observed = histogram.seen.iter().enumerate().map(|(place, seen)| {
            let allowed = self.by_model(|column| as_truth(column.allowed[place]));
            json!({"outcome": Values(self.values(seen)), "count": seen.count, "allowed": allowed, "undefined": seen.errors})
        });
        let moved = |found: &Moves<'_>| -> Value {
            let record = |place: usize| {
                let (own, permitted) = (&found.moves[place], self.by_model(|column| column.permits[place]));
                json!({"access": access(own.first), "below": access(own.second), "permitted": permitted})
            };
            (0..found.moves.len()).map(record).collect()
        };
        super::json(&json!({
            "file": source.name,
            "cc": self.compiler.program.to_string_lossy(),
            "cflags": self.compiler.flags,
            "rounds": histogram.rounds,
            "rounds_per_second": self.rate(),
            "unfinished": histogram.waited + histogram.out_of_blocks,
            "dropped": histogram.dropped,
            "undecided": self.undecided(),
            "observed": observed.collect::<Value>(),
            "moves": self.moves.map(moved),
            "removed": self.moves.map(|found| found.gone.iter().map(|own| access(own)).collect::<Value>()),
        }))
    }

    pub fn as_csv(&self) -> String {
        let mut rows = Vec::new();
        for (place, seen) in self.histogram.seen.iter().enumerate() {
            for column in self.columns {
                let (file, allowed) =
                    (self.subject.structure.source.name.clone(), sheet::optional(as_truth(column.allowed[place])));
                rows.push([
                    file,
                    assignments(self.values(seen)),
                    seen.errors.join(" "),
                    seen.count.to_string(),
                    column.model.to_owned(),
                    allowed,
                ]);
            }
        }
        sheet::lines(rows)
    }
}
