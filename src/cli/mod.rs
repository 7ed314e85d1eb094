//! Parsing arguments and printing help.

mod args;
mod suggest;
mod usage;

use std::ffi::OsString;
use std::path::Path;

pub use args::Args;
use args::Request;
pub use usage::{Flag, Usage, flag};

use crate::error::{Result, RunError};
use crate::messages;
use crate::stream::Sink;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

pub struct Command {
    pub usage: Usage,
    pub run: fn(&Args) -> Result<()>,
}

pub struct Program {
    /// The subcommands. The first is run when none is named.
    pub commands: &'static [&'static Command],
    /// The help for the whole program, with `{commands}` where their list goes.
    pub overview: &'static str,
}

impl Program {
    pub fn run(&self, mut arguments: Vec<OsString>) -> Result<()> {
        let Some(first) = arguments.first() else {
            messages::emit(&self.help());
            return Err(RunError::Usage("no arguments".to_owned()));
        };
        if first == "help" {
            arguments.remove(0);
            arguments.push("--help".into());
        }
        let named =
            self.commands.iter().copied().find(|command| arguments[0] == command.usage.name);
        if named.is_none() {
            self.refuse_mistyped_command(&arguments[0])?;
        }
        let command = named.unwrap_or(self.commands[0]);
        match Args::parse(&command.usage, arguments.drain(usize::from(named.is_some())..))? {
            Request::Version => Sink::print(&format!("kebab-stream {VERSION}\n")),
            Request::Help if named.is_some() => Sink::print(&command.usage.help()),
            Request::Help => Sink::print(&self.help()),
            Request::Run(args) if named.is_some() => (command.run)(&args),
            Request::Run(args) => {
                self.refuse_late_command(&args).and_then(|()| (command.run)(&args))
            }
        }
    }

    /// The help for the whole program, with its list of commands.
    fn help(&self) -> String {
        let line = |usage: &Usage| format!("  {:<10}{}", usage.name, usage.summary);
        self.overview.replace("{commands}", &Vec::from_iter(self.usages().map(line)).join("\n"))
    }

    fn usages(&self) -> impl Iterator<Item = &'static Usage> {
        self.commands.iter().map(|command| &command.usage)
    }

    /// Refuses an operand that is a subcommand's name and no file, as in `-t 4 build`.
    fn refuse_late_command(&self, args: &Args) -> Result<()> {
        let is_operand = |name: &&str| {
            args.operands.iter().any(|word| word == name) && !Path::new(name).exists()
        };
        match self.usages().map(|usage| usage.name).find(is_operand) {
            Some(name) => {
                Err(RunError::about(name, "no such file; a command goes before the options"))
            }
            None => Ok(()),
        }
    }

    /// Refuses a first word that looks like a mistyped subcommand. Any other is left to the default
    /// subcommand, as a flag or a file to scan.
    fn refuse_mistyped_command(&self, word: &OsString) -> Result<()> {
        let text = word.to_string_lossy();
        if text.contains(['-', '.', '/']) || Path::new(word).exists() {
            return Ok(());
        }
        Err(RunError::Usage(match suggest::nearest(&text, self.usages().map(|usage| usage.name)) {
            Some(name) => format!("unknown command '{text}'; did you mean '{name}'?"),
            None => format!("'{text}' is neither a command nor a file; see `kebab-stream --help`"),
        }))
    }
}
