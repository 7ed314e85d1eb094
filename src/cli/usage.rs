//! The description of a subcommand, from which both its parser and its help are made.

use std::fmt::{self, Display};

use crate::error::RunError;

pub struct Usage {
    pub name: &'static str,
    pub summary: &'static str,
    /// What follows the name on the usage line.
    pub synopsis: &'static str,
    pub flags: &'static [Flag],
    pub notes: &'static str,
    pub example: &'static str,
}

impl Usage {
    /// The text of the command's `--help`.
    pub fn help(&self) -> String {
        let Self { name, summary, synopsis, flags, notes, example } = self;
        let mut text = format!("{summary}.\n\nUsage: kebab-stream {name} {synopsis}\n\n");
        let spelt = |flag: &Flag| format!("{} {}", flag.long, flag.value);
        let width = flags.iter().map(|flag| spelt(flag).len()).fold(18, usize::max);
        for flag @ Flag { short, help, .. } in *flags {
            let comma = if short.is_empty() { ' ' } else { ',' };
            text += &format!("  {short:2}{comma} {:<width$}  {help}\n", spelt(flag));
        }
        format!("{text}\n{notes}\n\nExample:\n  {example}\n")
    }

    /// A usage error that shows how the command is called.
    pub fn misuse(&self, problem: impl Display) -> RunError {
        let Self { name, synopsis, .. } = self;
        RunError::Usage(format!("{problem}; usage: kebab-stream {name} {synopsis} (see --help)"))
    }
}

#[derive(Clone, Copy)]
pub struct Flag {
    /// The short spelling with its dash, such as `-o`; empty if there is none.
    pub short: &'static str,
    pub long: &'static str,
    /// What the help calls the flag's value: empty for a switch, and with `...` for a list.
    pub value: &'static str,
    pub help: &'static str,
}

pub const fn flag(
    short: &'static str,
    long: &'static str,
    value: &'static str,
    help: &'static str,
) -> Flag {
    Flag { short, long, value, help }
}

impl Display for Flag {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let slash = if self.short.is_empty() { "" } else { "/" };
        write!(f, "{}{slash}{}", self.short, self.long)
    }
}
