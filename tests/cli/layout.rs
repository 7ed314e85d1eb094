//! The source keeps to the order of folders that the architecture page gives.

use std::fs;
use std::path::{Path, PathBuf};

use crate::shell::project_file;

/// From the top down, as `src/` names them.
fn documented_parts() -> Vec<String> {
    let page = fs::read_to_string(project_file("docs/architecture.md")).unwrap();
    let table = page.lines().skip_while(|line| !line.starts_with("| `src/`")).skip(2);
    let first_cells = table.map_while(|row| row.split('|').nth(1));
    first_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).map(str::to_owned).collect()
}

fn files_of(part: &Path) -> Vec<PathBuf> {
    match fs::read_dir(part) {
        Ok(folder) => folder.flat_map(|entry| files_of(&entry.unwrap().path())).collect(),
        Err(_) => vec![part.to_owned()],
    }
}

#[test]
fn a_folder_uses_only_those_below_it() {
    let parts = documented_parts();
    assert!(parts.len() > 10);
    let module = |part: &str| part.trim_end_matches('/').trim_end_matches(".rs").to_owned();
    let depth = project_file("src").iter().count();
    let is_of_tests = |name: &std::ffi::OsStr| name == "tests" || name == "tests.rs";
    for (level, part) in parts.iter().enumerate() {
        let allowed: Vec<_> = parts[level..].iter().map(|part| module(part)).collect();
        let files = files_of(&project_file("src").join(part));
        for file in files.iter().filter(|file| !file.iter().skip(depth).any(is_of_tests)) {
            let text = fs::read_to_string(file).unwrap();
            let product = text.split("mod tests {").next().unwrap();
            for path in product.split("crate::").skip(1) {
                let used = path.split(|letter: char| !letter.is_alphabetic()).next().unwrap();
                assert!(allowed.iter().any(|name| name == used), "{file:?} uses {used}");
            }
        }
    }
}
