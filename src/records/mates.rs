//! Tells by their names whether two reads are mates.
//!
//! Mates have the same name, or names that differ in one digit, which is called their mark:
//!
//! ```text
//! first       second      digits  lead  tail
//! read7/1     read7/2     1, 2    /     0
//! x_R1_001    x_R2_001    1, 2    R     4
//! read11      read12      no mark: the digit is part of a longer number
//! ```

/// The digits that can mark a mate: an index read or two may be numbered between them.
const MATE_DIGITS: std::ops::RangeInclusive<u8> = b'1'..=b'4';

/// How the two names of a pair differ.
#[derive(Clone, Copy, PartialEq)]
struct Marks {
    /// The digit in the first name, and that in the second.
    digits: [u8; 2],
    /// The byte before the digit, unless the digit starts the name.
    lead: Option<u8>,
    /// The number of bytes after the digit.
    tail: usize,
}

impl Marks {
    /// `None` unless the names differ in just one mate digit, which is no part of a longer number.
    fn of(first: &[u8], second: &[u8]) -> Option<Self> {
        let at = first.iter().zip(second).position(|(one, other)| one != other)?;
        let digits = [first[at], second[at]];
        let lead = first[..at].last().copied();
        let tail = &first[at + 1..];
        // In `S1_7` and `S2_7` the digit numbers a sample. Nor is it a mark if the name goes on to
        // end in `/1` or `/2`.
        let is_set_off = matches!(first[..at], [.., b'R' | b'r'])
            || lead.is_some_and(|lead| lead.is_ascii_punctuation());
        let is_mark = *tail == second[at + 1..]
            && (tail.is_empty() || is_set_off)
            && !matches!(tail, [.., b'/', b'1' | b'2'])
            && digits.iter().all(|digit| MATE_DIGITS.contains(digit))
            && !lead.iter().chain(tail.first()).any(u8::is_ascii_digit);
        is_mark.then_some(Self { digits, lead, tail: tail.len() })
    }

    /// Whether the marks are `/1` and `/2`. Those can mean nothing else, so they pass whatever the
    /// first pair had, and inputs of several styles may be joined.
    fn are_certain(self) -> bool {
        self.lead == Some(b'/') && self.digits == *b"12"
    }

    /// Whether the marks are the `.1` and `.2` that end a `name` such as SRA's `run.spot.1`.
    fn end_sra_name(self, name: &[u8]) -> bool {
        let has_dots = name.iter().filter(|&&byte| byte == b'.').count() >= 2;
        has_dots && self == Self { digits: *b"12", lead: Some(b'.'), tail: 0 }
    }

    /// Whether `name` bears either of the marks. A digit after a dot does not count, as that is how
    /// SRA numbers spots.
    fn are_on(self, name: &[u8]) -> bool {
        let start = &name[..name.len().saturating_sub(self.tail)];
        matches!(*start, [.., lead, digit] if Some(lead) == self.lead && lead != b'.' && self.digits.contains(&digit))
    }
}

#[derive(Debug, PartialEq)]
pub enum MateVerdict {
    Mates,
    /// The two reads are not mates.
    Strangers,
    /// The second pair shows that the first was none either: what seemed to be its marks is a count
    /// of the reads, as in `r.1`, `r.2`, `r.3`, `r.4`.
    NeverInStep,
}

/// Checks the names of an input's pairs, and holds every pair to the marks of the first.
#[derive(Default)]
pub struct NameCheck {
    /// The pairs judged so far.
    pairs: u64,
    /// The marks that the input uses, once a pair has shown them.
    marks: Option<Marks>,
}

impl NameCheck {
    /// Judges the names of the input's next pair.
    pub fn judge(&mut self, first: &[u8], second: &[u8]) -> MateVerdict {
        self.pairs += 1;
        if first == second {
            let is_twice_one_mate = self.marks.is_some_and(|marks| marks.are_on(first));
            return if is_twice_one_mate { MateVerdict::Strangers } else { MateVerdict::Mates };
        }
        let Some(marks) = Marks::of(first, second) else { return self.refusal(first, second) };
        if self.pairs == 1 || (self.marks.is_none() && marks.end_sra_name(first)) {
            self.marks = Some(marks);
        }
        let is_as_first = self.marks.map(|first| first.digits) == Some(marks.digits);
        if is_as_first || marks.are_certain() {
            MateVerdict::Mates
        } else {
            self.refusal(first, second)
        }
    }

    /// The verdict on two names that are not those of mates.
    fn refusal(&self, first: &[u8], second: &[u8]) -> MateVerdict {
        let counts_on = |marks: Marks| {
            let digit_of = |name: &[u8]| name.iter().rev().nth(marks.tail).copied();
            let step = |step| marks.digits.map(|digit| Some(digit + step));
            [step(1), step(2)].contains(&[digit_of(first), digit_of(second)])
        };
        match self.pairs == 2 && self.marks.is_some_and(counts_on) {
            true => MateVerdict::NeverInStep,
            false => MateVerdict::Strangers,
        }
    }
}

/// Whether two names alone make it likely that their reads are mates. `sample1_read` and
/// `sample2_read` do not.
pub fn look_like_mates(first: &[u8], second: &[u8]) -> bool {
    let is_set_off = |marks: Marks| marks.lead.is_some_and(|lead| lead.is_ascii_punctuation());
    first == second || Marks::of(first, second).is_some_and(is_set_off)
}

/// What Kraken 2 calls a pair whose first read has this name.
pub fn pair_name(first: &[u8]) -> &[u8] {
    match first {
        [name @ .., b'/', b'1' | b'2'] if !name.is_empty() => name,
        _ => first,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The verdict on the last of some pairs, of which the others must pass.
    fn last_verdict(names: &str) -> MateVerdict {
        let names: Vec<_> = names.split(' ').map(str::as_bytes).collect();
        let mut check = NameCheck::default();
        let mut verdicts: Vec<_> =
            names.chunks(2).map(|pair| check.judge(pair[0], pair[1])).collect();
        let last = verdicts.pop().unwrap();
        assert!(verdicts.iter().all(|verdict| *verdict == MateVerdict::Mates), "{verdicts:?}");
        last
    }

    #[test]
    fn names_may_differ_in_one_mate_digit() {
        for names in [
            "x x y y",
            "x_1 x_2 y10_1 y10_2",
            "E7.1.1 E7.1.3 E7.2.1 E7.2.3",
            "x/1:ACG x/2:ACG y/1:TTTA y/2:TTTA",
            "x_1:N:0 x_2:N:0 y_1:Y:18 y_2:Y:18",
            "x_R2 x_R1 y_R2 y_R1",
            "x x y/1 y/2",
            "A.1.1 A.1.2 B.1 B.1",
            "B.1 B.1 A.1.1 A.1.2",
        ] {
            assert_eq!(last_verdict(names), MateVerdict::Mates, "{names}");
        }
    }

    #[test]
    fn reads_out_of_step_are_caught() {
        for names in [
            "a/1 a.2",
            "a/1 b/2",
            "a a/2",
            "r0 r1",
            "r11 r12",
            "r10 r20",
            "S1_0 S2_0",
            "S.1/1 S.2/1",
            "x_1:A x_2:C",
            "r1 r1 r2 r3",
            "x_1 x_2 y_2 y_1",
            "x_1 x_2 y_1 y_1",
            "x.1 x.3 y.1 y.2",
            "x/1 x/2 y/1 z/2",
        ] {
            assert_eq!(last_verdict(names), MateVerdict::Strangers, "{names}");
        }
        for names in ["S.1 S.2 S.2 S.3", "S.1 S.2 S.3 S.4", "r4 r2 r5 r3"] {
            assert_eq!(last_verdict(names), MateVerdict::NeverInStep, "{names}");
        }
    }

    #[test]
    fn a_pair_loses_only_a_slash_and_its_digit() {
        let names =
            ["x/1", "E7.5.1", "x_1", "x/1:ACG", "/1"].map(|name| pair_name(name.as_bytes()));
        assert_eq!(names, ["x", "E7.5.1", "x_1", "x/1:ACG", "/1"].map(str::as_bytes));
    }
}
