//! Runs the program as a user would.

#[expect(dead_code, reason = "the unit tests use the rest")]
#[path = "../../src/testing/bam.rs"]
mod bam;
mod build;
mod classify;
mod consensus;
mod construct;
mod database;
mod faults;
mod get;
mod golden;
mod growing;
mod input;
mod layout;
mod library;
mod mapped;
mod mem;
mod memory;
mod neighbour;
mod output;
mod prepared;
mod profile;
mod replacing;
mod ropebwt3;
mod screen;
mod shell;
mod study;
mod usage;
