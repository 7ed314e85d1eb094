//! Runs the program as a user would.

mod build;
mod faults;
mod golden;
mod input;
mod layout;
mod mem;
mod neighbour;
mod output;
mod prepared;
mod ropebwt3;
mod shell;
mod usage;
