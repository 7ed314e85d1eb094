//! Numbers in and out of byte strings. Binary numbers are little-endian.

/// An odd number whose multiples mix bits well, for hashing: 2^64 over the golden ratio.
pub const MIXER: u64 = 0x9E37_79B9_7F4A_7C15;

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

/// The bytes of two numbers of 48 bits each, which is enough for any row or position.
pub const PAIR_LEN: usize = 12;

/// Packs two numbers below 2^48.
#[inline(always)]
pub fn pack_pair([first, second]: [u64; 2]) -> [u8; PAIR_LEN] {
    *array_at(&(u128::from(second) << 48 | u128::from(first)).to_le_bytes(), 0)
}

/// The two numbers that [`pack_pair`] was given.
#[inline(always)]
pub fn unpack_pair(pair: &[u8; PAIR_LEN]) -> [u64; 2] {
    [u64_at(pair, 0) % (1 << 48), u64_at(pair, 4) >> 16]
}

/// Gathers the lowest bit of each byte of `word`: that of byte i becomes bit i of the result.
#[inline(always)]
pub fn gather_low_bits(word: u64) -> u8 {
    ((word & 0x0101_0101_0101_0101).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
}

/// Replaces `bits` by the lowest bit of each of `bytes`, eight to a byte and lowest first. Pads
/// them with at least one zero bit, to a whole number of 64-bit words.
#[inline(always)]
pub fn pack_bits(bytes: &[u8], bits: &mut Vec<u8>) {
    let (words, rest) = bytes.as_chunks();
    bits.clear();
    bits.extend(words.iter().map(|&word| gather_low_bits(u64::from_le_bytes(word))));
    bits.push(rest.iter().rev().fold(0, |all, byte| 2 * all + byte % 2));
    bits.resize(bits.len().next_multiple_of(8), 0);
}

/// Appends `separator`, then `number` in decimal; several times quicker than `write!`.
#[inline(always)]
pub fn push_number(out: &mut Vec<u8>, separator: u8, number: u64) {
    const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
    if number >= 100_000_000 {
        return push_long_number(out, separator, number);
    }
    // Each step halves the digits in every part of the word, so no branch depends on their number.
    // From the low end of the word, 12345678 becomes 1234|5678, then 12|34|56|78, then a digit a
    // byte. The multiplications and shifts divide each part by 100, and then by 10.
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    let hundreds = (fours * 10_486) >> 20 & 0x0000_007F_0000_007F;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = (twos * 103) >> 10 & 0x000F_000F_000F_000F;
    let digits = tens | (twos - 10 * tens) << 8;
    let leading_zeros = (digits | 1 << 56).trailing_zeros() / 8;
    // A copy of fixed size is a few instructions; one of variable size is a call.
    let mut text = [separator; 9];
    text[1..].copy_from_slice(&((digits + ZEROS) >> (8 * leading_zeros)).to_le_bytes());
    out.extend_from_slice(&text);
    out.truncate(out.len() - leading_zeros as usize);
}

/// [`push_number`] for more than eight digits.
#[inline(never)]
fn push_long_number(out: &mut Vec<u8>, separator: u8, number: u64) {
    push_number(out, separator, number / 100_000_000);
    out.extend((0..8).rev().map(|place| b'0' + (number / 10_u64.pow(place) % 10) as u8));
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
        cases(20_000, |rng| {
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
