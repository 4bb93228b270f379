//! Events as people know them: by thread, line and source text.

use super::{EventId, INIT_THREAD, Kind, Structure};
use smrd_base::text::printable;
use smrd_oracle::address;

impl Structure {
    /// The source line, or 0 for an event that the source does not show.
    pub fn line(&self, id: EventId) -> usize {
        if self[id].thread == INIT_THREAD { 0 } else { self.source.line(self[id].span.start) }
    }

    pub fn thread_name(&self, id: EventId) -> String {
        match self[id].thread {
            INIT_THREAD => "init".to_owned(),
            number => format!("T{number}"),
        }
    }

    /// What the source calls the cell at an address.
    pub fn cell_name(&self, cell: i64) -> String {
        self.cell_names.get(&cell).cloned().unwrap_or_else(|| address::show_cell(cell))
    }

    /// `line 5`, or in C source `queue.c:5`.
    pub fn position(&self, id: EventId) -> String {
        match self.source.site(self[id].span.start) {
            Some(site) => printable(&format!("{}:{}", site.file, site.line)),
            None => format!("line {}", self.line(id)),
        }
    }

    /// The calls that lead to an event of C source.
    pub fn calls(&self, id: EventId) -> Option<String> {
        let site = self.source.site(self[id].span.start).filter(|_| self[id].thread != INIT_THREAD);
        site.map(|site| printable(&site.calls))
    }

    /// What the event does, in the words of the source.
    pub fn action(&self, id: EventId) -> String {
        let event = &self[id];
        let text = || self.source.excerpt(&event.span);
        match event.kind {
            Kind::Write if event.thread == INIT_THREAD => {
                format!("{} := {}", self.cell_name(event.location.as_constant().unwrap_or(0)), event.value)
            }
            Kind::Read | Kind::Write if event.exclusive => format!("{} ({})", text(), event.kind.name()),
            Kind::Branch | Kind::Choice => {
                // That of an `if` starts at its keyword.
                let text = text();
                let condition = text.strip_prefix("if").and_then(|rest| rest.trim_start().strip_prefix('('));
                format!("test of {}", condition.unwrap_or(&text))
            }
            Kind::Havoc => "a value that a loop leaves in a register".to_owned(),
            Kind::Start | Kind::Fork | Kind::End | Kind::Cut | Kind::Folded | Kind::Blocked | Kind::Waits => {
                event.kind.name().to_owned()
            }
            _ => text(),
        }
    }

    /// `T1 line 5`, with the iterations of the loops around it after the first.
    pub fn place(&self, id: EventId) -> String {
        let event = &self[id];
        if event.thread == INIT_THREAD {
            return self.thread_name(id);
        }
        let mut place = format!("{} {}", self.thread_name(id), self.position(id));
        if event.iterations.iter().any(|entry| entry.count > 1) {
            let counts: Vec<String> = event.iterations.iter().map(|entry| entry.count.to_string()).collect();
            place += &format!(" (iteration {})", counts.join("."));
        }
        place
    }

    /// `T1 line 5: y := 1`.
    pub fn describe(&self, id: EventId) -> String {
        format!("{}: {}", self.place(id), self.action(id))
    }
}
