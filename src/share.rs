//! A share of a whole, held so that 7% of 100 is 7 and not a hair more.

const WHOLE: u64 = 1_000_000_000;

/// A number from 0 to 1, in billionths.
#[derive(Clone, Copy, Debug)]
pub struct Share(u64);

impl Share {
    /// `None` unless `share` is from 0 to 1.
    pub fn new(share: f64) -> Option<Self> {
        (0.0..=1.0).contains(&share).then(|| Self((share * WHOLE as f64).round() as u64))
    }

    /// The least whole number that is at least this share of `total`.
    pub fn of(self, total: u32) -> u32 {
        (self.0 * u64::from(total)).div_ceil(WHOLE) as u32
    }

    pub fn as_f64(self) -> f64 {
        self.0 as f64 / WHOLE as f64
    }
}

#[cfg(test)]
mod tests {
    use super::Share;

    #[test]
    fn shares_are_exact() {
        for percent in 0..=100 {
            let share = Share::new(f64::from(percent) / 100.0).unwrap();
            assert_eq!([share.of(100), share.of(1)], [percent, percent.min(1)]);
        }
        assert_eq!(Share::new(1.0).unwrap().of(u32::MAX), u32::MAX);
        assert!([-0.1, 1.1, f64::NAN].iter().all(|&share| Share::new(share).is_none()));
    }
}
