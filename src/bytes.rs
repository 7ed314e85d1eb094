//! Numbers in and out of byte strings.

/// The `N` bytes at `offset`. Panics if they are not there, as indexing does.
#[inline(always)]
pub fn array_at<const N: usize>(bytes: &[u8], offset: usize) -> &[u8; N] {
    bytes[offset..offset + N].try_into().expect("the range is N long")
}

#[inline(always)]
pub fn u16_at(bytes: &[u8], offset: usize) -> u16 {
    u16::from_le_bytes(*array_at(bytes, offset))
}

#[inline(always)]
pub fn u32_at(bytes: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes(*array_at(bytes, offset))
}

#[inline(always)]
pub fn u64_at(bytes: &[u8], offset: usize) -> u64 {
    u64::from_le_bytes(*array_at(bytes, offset))
}

/// The lowest bit of each of a word's bytes, as one byte.
#[inline(always)]
pub fn gather_low_bits(word: u64) -> u8 {
    ((word & 0x0101_0101_0101_0101).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
}

/// Appends `separator`, then `number` in decimal; several times quicker than `write!`.
#[inline]
pub fn push_number(out: &mut Vec<u8>, separator: u8, mut number: u64) {
    let digits = number.checked_ilog10().unwrap_or(0) as usize + 1;
    let start = out.len();
    // A copy of fixed size is a few instructions; one of variable size is a call.
    out.extend_from_slice(&[separator; 24]);
    out.truncate(start + 1 + digits);
    for digit in out[start + 1..].iter_mut().rev() {
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
}

/// Reads a number that is nothing but decimal digits.
pub fn parse_number(digits: &[u8]) -> Option<u64> {
    let push = |number: u64, digit: &u8| {
        number.checked_mul(10)?.checked_add(digit.is_ascii_digit().then(|| digit - b'0')?.into())
    };
    digits.iter().try_fold(0, push).filter(|_| !digits.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cases;

    #[test]
    fn numbers_are_written_and_read_as_std_does() {
        cases(2000, |rng| {
            let number = rng.u64(..).checked_shr(rng.u32(..=64)).unwrap_or(0);
            let mut text = b"x".to_vec();
            push_number(&mut text, b':', number);
            assert_eq!(text, format!("x:{number}").as_bytes());
            assert_eq!(parse_number(&text[2..]), Some(number));
        });
        for text in ["", "+1", "-1", "1 ", "1.0", "18446744073709551616"] {
            assert_eq!(parse_number(text.as_bytes()), None, "{text}");
        }
    }
}
