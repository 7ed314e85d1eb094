//! Adds up the tables that a run will hold, before the slow work of loading or making any.

use std::fmt::Display;

use crate::error::{About, Result};
use crate::messages::{self, quantity};
use crate::sys::memory;

#[derive(Default)]
pub struct MemoryPlan {
    /// Each table's name and size, as messages list them.
    parts: Vec<String>,
    /// The bytes of the tables that the budget already counts.
    loaded: u64,
    /// The bytes of the tables that are still to be loaded or made.
    to_come: u64,
}

impl MemoryPlan {
    /// Adds a table that is still to be loaded or made.
    pub fn with(mut self, name: impl Display, bytes: u64) -> Self {
        self.to_come = self.to_come.saturating_add(bytes);
        self.listing(name, bytes)
    }

    /// Adds a table that the budget already counts.
    pub fn with_loaded(mut self, name: impl Display, bytes: u64) -> Self {
        self.loaded += bytes;
        self.listing(name, bytes)
    }

    /// Fails unless the tables to come fit. For a plan whose sizes are lower bounds.
    pub fn check(&self) -> Result<()> {
        memory::admit(self.to_come)
            .about(format_args!("at the least, {}", self.parts.join(" with ")))
    }

    /// Fails unless the tables to come fit, and otherwise tells the user how much memory the run
    /// will take. For a plan whose sizes are estimates.
    pub fn announce(&self) -> Result<()> {
        let (planned, so_far) = (self.loaded.saturating_add(self.to_come), memory::peak_so_far());
        let (total, parts) = (quantity(planned.max(so_far), "B"), self.parts.join(", "));
        let past = if so_far > planned { "that is to read the input, and then come " } else { "" };
        let need = format!("this takes about {total} of memory: {past}{parts}");
        memory::admit(self.to_come).about(format_args!("{need}; the rest"))?;
        messages::note(need);
        Ok(())
    }

    fn listing(mut self, name: impl Display, bytes: u64) -> Self {
        self.parts.push(format!("{name} ({})", quantity(bytes, "B")));
        self
    }
}
