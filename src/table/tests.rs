use std::io::{self, Read};

use super::*;
use crate::stream::Decoder;
use crate::testing::{Trickle, cases};

/// Each row as its line, and its cells between bars.
fn rows(input: impl Read + Send + 'static) -> Result<Vec<String>, String> {
    let mut rows = Vec::new();
    let outcome = for_each_row(&mut Decoder::new(input, String::new(), 1), |row| {
        let cells: Vec<_> = row.cells().map(String::from_utf8_lossy).collect();
        rows.push(format!("{}:{}", row.line, cells.join("|")));
        Ok(())
    });
    outcome.map(|()| rows).map_err(|error| error.to_string())
}

#[test]
fn each_way_of_saving_a_row_gives_its_cells() {
    for (text, cells) in [
        ("a\tE. coli, K; 12\t\tnote", "a|E. coli, K; 12||note"),
        ("\u{feff}a,d__B;g__E,note", "a|d__B;g__E|note"),
        ("a;E. coli, K", "a|E. coli, K"),
        ("\"a\";\"d__B;g__E\";note", "a|d__B;g__E|note"),
        ("a , \"the \"\"K\"\", 12\" ,x", "a|the \"K\", 12|x"),
        ("a, E. coli,x", "a|E. coli|x"),
        ("a,\"two\r\nlines\"", "a|two lines"),
        ("a,x,\"a\nnote,\twith a tab\"", "a|x|a note,\twith a tab"),
        ("a\t\"two\nlines\"\tnote", "a|two lines|note"),
        ("a,5\" disk", "a|5\" disk"),
        ("  a   562  note", "a|562|note"),
        ("a d__B;s__E coli", "a|d__B;s__E|coli"),
        ("a K-12, whole genome", "a|K-12,|whole|genome"),
        ("a serovar 4,[5],12", "a|serovar|4,[5],12"),
        ("a serovar 1,4,12:i:-", "a|serovar|1,4,12:i:-"),
        ("a \"K,12\"", "a|K,12"),
        ("a b c,562", "a b c|562"),
        ("a b c, 562", "a b c|562"),
        ("a b, whole genome,E. coli", "a b, whole genome|E. coli"),
        ("a b c;562", "a b c|562"),
        ("a b c;\"562\"", "a b c|562"),
        ("\"a b c\",562", "a b c|562"),
        ("a", "a"),
    ] {
        assert_eq!(rows(text.as_bytes()), Ok(vec![format!("1:{cells}")]), "{text}");
    }
}

#[test]
fn most_of_a_table_settles_a_doubtful_row() {
    assert_eq!(rows(&b"a x 1,2\nb y\nc z"[..]).unwrap()[0], "1:a|x|1,2");
    assert_eq!(rows(&b"a x, y\nb,y\nc,z"[..]).unwrap()[0], "1:a x|y");
}

#[test]
fn a_tab_within_a_cell_of_a_csv_is_text() {
    for row in ["a,5\" x,\"y\tz\"", "a,5\" x,y\tz", "\"a\",\"5\"\" x\",\"y\tz\""] {
        let table = io::Cursor::new(format!("id,size,note\n{row}\n"));
        assert_eq!(rows(table).unwrap()[1], "2:a|5\" x|y\tz", "{row}");
    }
}

#[test]
fn lone_quotes_in_an_unquoted_table_are_text() {
    cases(300, |rng| {
        let separator = rng.choice(["\t", ","]).unwrap();
        // Within one line of CSV, a quote that opens and one that closes are a pair by any reading.
        let cell = |rng: &mut fastrand::Rng, may_be_lone: bool| match rng.u8(..40) {
            0 if may_be_lone => "\"pond 7",
            1 if may_be_lone => "5\"",
            2 => "a 3\" pot",
            _ => "na",
        };
        let lone_column = rng.usize(..3);
        let mut table = vec![["id", "x", "y", "z"].map(String::from).to_vec()];
        for number in 0..rng.usize(1..300) {
            let cells = (0..3).map(|at| cell(rng, separator == "\t" || at == lone_column).into());
            table.push([format!("r{number}")].into_iter().chain(cells).collect());
        }
        let text = Vec::from_iter(table.iter().map(|cells| cells.join(separator))).join("\n");
        let expected = (1..).zip(&table).map(|(line, cells)| format!("{line}:{}", cells.join("|")));
        assert_eq!(rows(io::Cursor::new(text)).unwrap(), Vec::from_iter(expected));
    });
}

#[test]
fn line_numbers_hold_for_any_line_end_and_any_pauses() {
    cases(100, |rng| {
        let text = ["title", "", ",,", "a,\"1", "2\"", "b,3"]
            .join(rng.choice(["\n", "\r\n", "\r"]).unwrap());
        assert_eq!(
            rows(Trickle::new(rng, text.as_bytes())).unwrap(),
            ["1:title", "4:a|1 2", "6:b|3"]
        );
    });
    assert!(rows(&b"a,\"1\"\nb,\"2\nc,3\n"[..]).unwrap_err().contains("line 2 is never closed"));
    let unclosed = io::Cursor::new(["\"a\",\"x\n", &"b,1,\"\"\n".repeat(100_000)].concat());
    assert!(rows(unclosed).unwrap_err().contains("line 101: the quote that opens in line 1"));
    assert!(rows(&b"PK\x03\x04"[..]).unwrap_err().contains("workbook"));
    assert!(rows(io::repeat(b'a')).unwrap_err().contains("line 1: it is longer"));
}

#[test]
fn quotes_by_the_million_are_read_through() {
    let run = format!("a,x{}x", "\"".repeat(1_000_000));
    assert_eq!(rows(io::Cursor::new(run.clone())).unwrap(), [format!("1:a|{}", &run[2..])]);
    assert_eq!(rows(io::Cursor::new("a\t\"x\ty\n".repeat(300_000))).unwrap().len(), 300_000);
}
