//! Parses a command line against a subcommand's table of flags.

use std::ffi::{OsStr, OsString};
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::Path;

use lexopt::Arg::{Long, Short, Value};

use super::suggest::nearest;
use super::usage::{Flag, Usage};
use crate::error::{Result, RunError};

/// What a command line asks for.
pub enum Request {
    Help,
    Version,
    Run(Args),
}

/// A subcommand's command line, parsed into flags and operands.
pub struct Args {
    pub usage: &'static Usage,
    /// The flags in the order given, each with its value; that of a switch is empty.
    given: Vec<(Flag, OsString)>,
    pub operands: Vec<OsString>,
}

impl Args {
    pub fn parse(
        usage: &'static Usage,
        arguments: impl Iterator<Item = OsString>,
    ) -> Result<Request> {
        let mut args = Self { usage, given: Vec::new(), operands: Vec::new() };
        let mut parser = lexopt::Parser::from_args(arguments);
        let bad_line = |error: lexopt::Error| RunError::Usage(error.to_string());
        while let Some(argument) = parser.next().map_err(bad_line)? {
            let spelling = match argument {
                Short('h') | Long("help") => return Ok(Request::Help),
                Short('V') | Long("version") => return Ok(Request::Version),
                Short(letter) => format!("-{letter}"),
                Long(word) => format!("--{word}"),
                Value(operand) => {
                    args.operands.push(operand);
                    continue;
                }
            };
            let known =
                usage.flags.iter().find(|flag| spelling == flag.short || spelling == flag.long);
            let flag = *known.ok_or_else(|| args.unknown_flag(&spelling))?;
            if flag.value.is_empty() {
                args.given.push((flag, OsString::new()));
            } else if flag.value.ends_with("...") {
                args.given.extend(parser.values().map_err(bad_line)?.map(|value| (flag, value)));
            } else {
                args.given.push((flag, parser.value().map_err(bad_line)?));
            }
        }
        Ok(Request::Run(args))
    }

    fn unknown_flag(&self, spelling: &str) -> RunError {
        let flags = self.usage.flags.iter();
        let other_case =
            flags.clone().map(|flag| flag.short).find(|short| short.eq_ignore_ascii_case(spelling));
        let near = || nearest(spelling, flags.map(|flag| flag.long).chain(["--help", "--version"]));
        match other_case.or_else(near) {
            Some(name) => {
                RunError::Usage(format!("unknown option {spelling}; did you mean {name}?"))
            }
            None => self.misuse(format_args!("unknown option {spelling}")),
        }
    }

    pub fn misuse(&self, problem: impl Display) -> RunError {
        self.usage.misuse(problem)
    }

    /// Every value that was given for `flag`, in order.
    pub fn values(&self, flag: Flag) -> impl Iterator<Item = &OsStr> {
        let own = self.given.iter().filter(move |(given, _)| given.long == flag.long);
        own.map(|(_, value)| value.as_os_str())
    }

    /// The last value that was given for `flag`, which overrides earlier ones.
    fn value(&self, flag: Flag) -> Option<&OsStr> {
        self.values(flag).last()
    }

    /// Fails if any of `flags` is given twice. For flags whose earlier values it would be harmful
    /// to drop.
    pub fn refuse_repeats(&self, flags: &[Flag]) -> Result<()> {
        match flags.iter().find(|&&flag| self.values(flag).count() > 1) {
            Some(flag) => Err(RunError::Usage(format!("{flag} is given twice"))),
            None => Ok(()),
        }
    }

    pub fn has(&self, flag: Flag) -> bool {
        self.value(flag).is_some()
    }

    pub fn path(&self, flag: Flag) -> Option<&Path> {
        self.value(flag).map(Path::new)
    }

    pub fn required_path(&self, flag: Flag) -> Result<&Path> {
        let path = self.path(flag).filter(|path| !path.as_os_str().is_empty());
        path.ok_or_else(|| self.misuse(format_args!("{flag} is required")))
    }

    /// The flag's value as `parse` reads it; `expected` describes what `parse` accepts.
    pub fn parsed<T>(
        &self,
        flag: Flag,
        expected: impl Display,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let read = |value: &OsStr| {
            let value = value.to_string_lossy();
            parse(&value)
                .ok_or_else(|| RunError::Usage(format!("{flag} takes {expected}, not '{value}'")))
        };
        self.value(flag).map(read).transpose()
    }

    /// The flag's value as a whole number within `range`, in any spelling of [`parse_count`].
    pub fn count<T: TryFrom<u64> + PartialOrd + Display>(
        &self,
        flag: Flag,
        range: RangeInclusive<T>,
    ) -> Result<Option<T>> {
        let expected = format!("a whole number from {} to {}", range.start(), range.end());
        self.parsed(flag, expected, |text| {
            T::try_from(parse_count(text)?).ok().filter(|count| range.contains(count))
        })
    }
}

/// Reads `300`, `300M`, `2.5G` or `1e8`, in powers of ten, if that is a whole number.
fn parse_count(text: &str) -> Option<u64> {
    let mut suffixes = ['k', 'm', 'g', 't'].into_iter().zip([3, 6, 9, 12]);
    let text = text.to_ascii_lowercase();
    let scaled = suffixes.find_map(|(suffix, zeros)| Some((text.strip_suffix(suffix)?, zeros)));
    let with_exponent = || {
        let (number, zeros) = text.split_once('e')?;
        Some((number, zeros.parse().ok()?))
    };
    let (number, zeros): (&str, u32) = scaled.or_else(with_exponent).unwrap_or((&text, 0));
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = crate::bytes::parse_number([whole, fraction].concat().as_bytes())?;
    digits.checked_mul(10_u64.checked_pow(zeros.checked_sub(fraction.len() as u32)?)?)
}

#[cfg(test)]
mod tests {
    use super::parse_count;

    #[test]
    fn counts_take_decimal_suffixes() {
        let counts = ["7", "4k", "300M", "2.5G", "1t"].map(|text| parse_count(text).unwrap());
        assert_eq!(counts, [7, 4000, 300_000_000, 2_500_000_000, 1_000_000_000_000]);
        assert_eq!(parse_count("1.5e8"), Some(150_000_000));
        for text in
            ["", "M", "1e", "1e20", "1e-1", "1.5", "1.2345k", "-1", "1,000", "3MB", "99999999T"]
        {
            assert_eq!(parse_count(text), None, "{text}");
        }
    }
}
