//! Runs the program as a user would.

mod build;
mod faults;
mod golden;
mod input;
mod neighbour;
mod shell;
