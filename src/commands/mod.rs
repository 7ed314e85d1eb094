//! A file for each subcommand: its flags, and the steps that join the parts.

mod build;
mod classify;
mod estimate;
mod fix;
mod get;
mod info;
mod mem;
mod merge;
mod prepare;
mod profile;
mod scan;
mod screen;

use crate::cli::Program;

pub const PROGRAM: Program = Program {
    commands: &[
        &scan::COMMAND,
        &build::COMMAND,
        &fix::COMMAND,
        &prepare::COMMAND,
        &mem::COMMAND,
        &screen::COMMAND,
        &classify::COMMAND,
        &profile::COMMAND,
        &get::COMMAND,
        &info::COMMAND,
        &estimate::COMMAND,
        &merge::COMMAND,
    ],
    overview: "\
Cuts reads down to the fragments that can hold a long maximal exact match (MEM).

Usage: kebab-stream [COMMAND] [OPTIONS] [FILE...]

Commands:
{commands}

Without a command it scans: kebab-stream -i IDX [-l N] [READS...]
`kebab-stream COMMAND --help` lists the options; --version gives the version.

Example:
  kebab-stream prepare -o db --fmd db.fmd ref.fa.gz
  kebab-stream -i db -l 40 reads.fq.gz | ropebwt3 mem -l 40 db.fmd - |
    kebab-stream fix > mems.tsv
",
};
