//! Writes BAM for the tests, before compression.

/// The header of a BAM file with one reference sequence, and no sort order.
pub const BAM_HEADER: &[u8] = b"BAM\x01\x0b\0\0\0@HD\tVN:1.6\n\x01\0\0\0\x04\0\0\0chr\0\x09\0\0\0";

/// One BAM record. `bases` are as they were sequenced, and are stored as their reverse complement
/// if `flags` say so. Qualities count up from the first base.
pub fn bam_record(name: &[u8], bases: &[u8], flags: u16, tags: &[u8]) -> Vec<u8> {
    let code =
        |base: &u8| b"=ACMGRSVTWYHKDBN".iter().position(|letter| letter == base).unwrap() as u8;
    let mut codes: Vec<u8> = bases.iter().map(code).collect();
    let mut qualities: Vec<u8> = (0..bases.len()).map(|at| (at % 94) as u8).collect();
    if flags & 0x10 != 0 {
        codes = codes.iter().rev().map(|code| code.reverse_bits() >> 4).collect();
        qualities.reverse();
    }
    let length = bases.len() as u32;
    let cigar = if flags & 0x4 == 0 { vec![16 * length, 16 * 7 + 2] } else { Vec::new() };
    let mut body = vec![0; 32];
    body[8] = name.len() as u8 + 1;
    body[12] = cigar.len() as u8;
    body[14..16].copy_from_slice(&flags.to_le_bytes());
    body[16..20].copy_from_slice(&length.to_le_bytes());
    body.extend([name, b"\0"].concat());
    body.extend(cigar.iter().flat_map(|operation| operation.to_le_bytes()));
    body.extend(codes.chunks(2).map(|pair| pair[0] << 4 | pair.get(1).unwrap_or(&0)));
    body.extend([&qualities, tags].concat());
    [&(body.len() as u32).to_le_bytes()[..], &body].concat()
}
