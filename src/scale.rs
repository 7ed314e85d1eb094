//! The sizes of tasks and buffers, as a parameter.
//!
//! At their real sizes, it takes megabases to cross the edge of a task. So the property tests run
//! each algorithm both as it ships and in miniature, where a few hundred bases take every path.

/// Which of two values every [`Scaled`] size has.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Scale {
    #[default]
    Real,
    #[cfg_attr(not(any(test, fuzzing)), expect(dead_code, reason = "only tests choose it"))]
    Miniature,
}

/// A size, with the value that it has in miniature.
#[derive(Clone, Copy)]
pub struct Scaled<T> {
    pub real: T,
    pub miniature: T,
}

impl<T> Scaled<T> {
    #[inline(always)]
    pub fn at(self, scale: Scale) -> T {
        match scale {
            Scale::Real => self.real,
            Scale::Miniature => self.miniature,
        }
    }
}
