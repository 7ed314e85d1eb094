//! Adds up the tables that a run will hold, before the slow work of loading any.

use std::fmt::Display;

use crate::error::{About, Result};
use crate::messages::quantity;
use crate::sys::memory;

#[derive(Default)]
pub struct Plan {
    parts: Vec<String>,
    bytes: u64,
}

impl Plan {
    /// `bytes` is the least that the table can take.
    pub fn add(&mut self, name: impl Display, bytes: u64) {
        self.parts.push(format!("{name} ({})", quantity(bytes, "B")));
        self.bytes = self.bytes.saturating_add(bytes);
    }

    pub fn check(&self) -> Result<()> {
        memory::admit(self.bytes).about(format_args!("at the least, {}", self.parts.join(" with ")))
    }
}
