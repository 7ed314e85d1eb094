//! The command line: a file for each subcommand, and what they share.

pub mod args;
mod build;
mod estimate;
mod files;
mod fix;
mod flags;
mod help;
mod info;
mod json;
mod mem;
mod merge;
mod reads;
mod scan;
mod stats;

use std::ffi::OsString;
use std::path::Path;

use args::{Args, Command, Request};

use crate::error::{Error, Result};
use crate::messages;
use crate::stream::Sink;

const VERSION: &str = env!("CARGO_PKG_VERSION");

const COMMANDS: &[&Command] = &[
    &scan::COMMAND,
    &build::COMMAND,
    &fix::COMMAND,
    &mem::COMMAND,
    &info::COMMAND,
    &estimate::COMMAND,
    &merge::COMMAND,
];

pub fn dispatch(mut arguments: Vec<OsString>) -> Result<()> {
    let Some(first) = arguments.first() else {
        messages::emit(&help::overview());
        return Err(Error::Usage("no arguments".to_owned()));
    };
    if first == "help" {
        arguments.remove(0);
        arguments.push("--help".into());
    }
    let named = COMMANDS.iter().copied().find(|command| arguments[0] == command.name);
    if named.is_none() {
        refuse_mistyped_command(&arguments[0])?;
    }
    let command = named.unwrap_or(&scan::COMMAND);
    match Args::parse(command, arguments.drain(usize::from(named.is_some())..))? {
        Request::Version => Sink::print(&format!("kebab-stream {VERSION}\n")),
        Request::Help => Sink::print(&named.map_or_else(help::overview, help::of_command)),
        Request::Run(args) => {
            if args.has(flags::QUIET) {
                messages::silence();
            }
            (command.run)(&args)
        }
    }
}

/// Without a subcommand, a first word is a file to scan, unless it looks more like a slip.
fn refuse_mistyped_command(word: &OsString) -> Result<()> {
    let text = word.to_string_lossy();
    if text.contains(['-', '.', '/']) || Path::new(word).exists() {
        return Ok(());
    }
    Err(Error::Usage(match help::nearest(&text, COMMANDS.iter().map(|command| command.name)) {
        Some(name) => format!("unknown command '{text}'; did you mean '{name}'?"),
        None => format!("'{text}' is neither a command nor a file; see `kebab-stream --help`"),
    }))
}
