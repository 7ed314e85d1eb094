//! Puts results into the pages, which are named from `docs/`, between `<!-- NAME -->` and `<!-- end -->`.

use std::fs;
use std::path::{Path, PathBuf};

use crate::Result;
use crate::process::run;

pub const PERFORMANCE: &str = "performance.md";
pub const EXPERIMENTS: &str = "../bench-data/experiments.md";

pub fn in_docs(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("docs").join(name)
}

fn text(page: &str, name: &str, text: &str) -> Result<()> {
    println!("{name}\n\n{text}");
    let old = fs::read_to_string(in_docs(page))?;
    let opening = format!("<!-- {name} -->\n");
    let parts = old
        .split_once(&opening)
        .and_then(|(before, rest)| Some((before, &rest[rest.find("<!-- end -->")?..])));
    let (before, after) = parts.ok_or(format!("{page} has no place for {name}"))?;
    Ok(fs::write(in_docs(page), [before, &opening, text, after].concat())?)
}

pub fn table(page: &str, name: &str, heading: &str, rows: &[String]) -> Result<()> {
    text(page, name, &markdown(heading, rows))
}

/// A table with times in it.
pub fn times(page: &str, name: &str, heading: &str, rows: &[String]) -> Result<()> {
    text(page, name, &format!("{}\n{}\n", markdown(heading, rows), machine()?))
}

/// `heading` and each row have their cells separated by ` | `. Columns of figures are aligned right.
pub fn markdown(heading: &str, rows: &[String]) -> String {
    let cells = rows.first().map_or(heading, String::as_str).split(" | ").skip(1);
    let align = |cell: &str| if cell.starts_with(char::is_numeric) { " | ---:" } else { " | ---" };
    let rule = format!("---{}", String::from_iter(cells.map(align)));
    let lines = [heading, &rule].into_iter().chain(rows.iter().map(String::as_str));
    lines.flat_map(|line| ["| ", line, " |\n"]).collect()
}

/// Tables are gathered one by one, so each says where it was timed.
fn machine() -> Result<String> {
    let answer = |script| run(script).map(|text| text.trim().to_owned());
    let model = answer("sed -n 's/^model name.*: //p;T;q' /proc/cpuinfo")?;
    let vectors = answer("grep -q avx512f /proc/cpuinfo && echo with || echo without")?;
    let (cpus, date) = (answer("nproc")?, answer("date +%F")?);
    Ok(format!("*{model} {vectors} AVX-512, {cpus} CPUs, {date}.*"))
}
