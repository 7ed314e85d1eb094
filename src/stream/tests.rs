use std::io::{ErrorKind, Read, Write};

use fastrand::Rng;
use flate2::{Compression, write::GzEncoder};

use super::*;
use crate::testing::{Trickle, cases, random_bases};

fn gzip(text: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

fn bgzf(text: &[u8]) -> Vec<u8> {
    let mut blocks = text.to_vec();
    Deflater::new().compress(&mut blocks);
    [&blocks[..], bgzf::END_MARKER].concat()
}

/// All that comes out, and the error that ended it, if any.
fn decode(rng: &mut Rng, bytes: &[u8]) -> (Vec<u8>, Option<String>) {
    let mut decoder = Decoder::new(Trickle::new(rng, bytes), String::new(), rng.usize(1..5));
    let (mut text, mut buffer) = (Vec::new(), vec![0; 1 << rng.usize(..18)]);
    loop {
        match decoder.read(&mut buffer) {
            Ok(0) => return (text, decoder.check_end(false).err().map(|error| error.to_string())),
            Ok(len) => text.extend(&buffer[..len]),
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) => return (text, Some(error.to_string())),
        }
    }
}

#[test]
fn any_mix_of_members_decodes_on_any_number_of_threads() {
    cases(150, |rng| {
        let mut packed = Vec::new();
        let mut text = Vec::new();
        for _ in 0..rng.usize(1..30) {
            let len = rng.choice([0, 1, 100, 100, 3000, 70_000]).unwrap();
            let piece = random_bases(rng, len);
            packed.extend(if rng.u8(..4) == 0 { gzip(&piece) } else { bgzf(&piece) });
            packed.extend(vec![0; rng.choice([0, 0, 0, 1, 512]).unwrap()]);
            text.extend(piece);
        }
        if rng.u8(..8) == 0 {
            packed = gzip(&packed);
        }
        assert!(decode(rng, &packed) == (text, None));
    });
}

#[test]
fn text_that_does_not_compress_fits_its_blocks() {
    let rng = &mut Rng::with_seed(1);
    for alphabet in [0..=255, 144..=255] {
        let text: Vec<u8> = (0..300_000).map(|_| rng.u8(alphabet.clone())).collect();
        let mut unpacked = Vec::new();
        flate2::read::MultiGzDecoder::new(&bgzf(&text)[..]).read_to_end(&mut unpacked).unwrap();
        assert!(unpacked == text);
    }
}

#[test]
fn a_cut_or_damaged_member_is_an_error_after_all_earlier_text() {
    cases(300, |rng| {
        let pack = if rng.bool() { gzip } else { bgzf };
        let first = random_bases(rng, 2000);
        let second = random_bases(rng, 2000);
        let mut last = pack(&second);
        let kind = rng.usize(..4);
        let body = 20..last.len() - bgzf::END_MARKER.len() - 10;
        let expected = ["truncated gzip", "gzip data", "other bytes follow", "no end marker"][kind];
        match kind {
            0 => last.truncate(rng.usize(1..body.end)),
            1 => last[rng.usize(body.start + 60..body.end)] ^= 0x55,
            2 => last.extend(b"\0\0junk"),
            _ => last = bgzf(&second).strip_suffix(bgzf::END_MARKER).unwrap().to_vec(),
        }
        let (text, error) = decode(rng, &[pack(&first), last].concat());
        assert!(text.starts_with(&first));
        assert!(error.as_ref().is_some_and(|error| error.contains(expected)), "{error:?}");
    });
}

#[test]
fn utf16_of_either_order_becomes_utf8() {
    cases(200, |rng| {
        let text = format!("{}>a é🧬🧬\r\nACGT🧬", if rng.bool() { "\u{feff}" } else { "" });
        let order = if rng.bool() { u16::to_le_bytes } else { u16::to_be_bytes };
        let bytes: Vec<u8> = text.encode_utf16().flat_map(order).collect();
        assert_eq!(decode(rng, &bytes), (text.into_bytes(), None));
        let cut = &bytes[..bytes.len() - rng.usize(1..4)];
        assert_eq!(decode(rng, cut).1.unwrap(), "truncated UTF-16 text");
    });
}

#[test]
fn batches_of_lines_are_whole_and_numbered() {
    cases(200, |rng| {
        let text: Vec<u8> =
            (0..rng.usize(..300)).map(|_| b"aaaaa\n"[rng.usize(..6)]).chain(*b"\n").collect();
        let decoder = Decoder::new(Trickle::new(rng, &text), String::new(), 1);
        let mut reader = LineReader::new(decoder, rng.usize(1..40));
        let mut batch = vec![];
        let mut all = Vec::<u8>::new();
        while let Some(line) = reader.next_batch(&mut batch).unwrap() {
            assert_eq!(line as usize, all.iter().filter(|&&byte| byte == b'\n').count() + 1);
            assert!(batch.is_empty() || batch.ends_with(b"\n"));
            all.extend(&batch);
        }
        assert_eq!(all, text);
    });
}
