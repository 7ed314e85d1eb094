//! Runs the program as a user would.

mod build;
mod classify;
mod faults;
mod golden;
mod input;
mod layout;
mod mem;
mod neighbour;
mod output;
mod prepared;
mod ropebwt3;
mod screen;
mod shell;
mod usage;
