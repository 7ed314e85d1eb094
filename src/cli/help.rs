//! Help texts, and suggestions for mistyped words.

use super::COMMANDS;
use super::args::Command;

pub fn overview() -> String {
    let commands: Vec<_> = COMMANDS
        .iter()
        .map(|command| format!("  {:<10}{}", command.name, command.summary))
        .collect();
    format!(
        "\
Cuts reads down to the fragments that can hold a long maximal exact match (MEM).

Usage: kebab-stream [COMMAND] [OPTIONS] [FILE...]

Commands:
{}

Without a command it scans: kebab-stream -i IDX [-l N] [READS...]
`kebab-stream COMMAND --help` lists the options; --version gives the version.

Example:
  kebab-stream build -o idx ref.fa.gz
  kebab-stream -i idx -l 40 reads.fq.gz | ropebwt3 mem -l 40 ref.fmd - |
    kebab-stream fix > mems.tsv
",
        commands.join("\n")
    )
}

pub fn of_command(command: &Command) -> String {
    let Command { name, summary, usage, notes, example, .. } = command;
    let mut text = format!("{summary}.\n\nUsage: kebab-stream {name} {usage}\n\n");
    for flag in command.flags {
        let comma = if flag.short.is_empty() { ' ' } else { ',' };
        text += &format!(
            "  {:2}{comma} {:<20}{}\n",
            flag.short,
            format!("{} {}", flag.long, flag.value),
            flag.help
        );
    }
    format!("{text}\n{notes}\n\nExample:\n  {example}\n")
}

/// The name that `typed` is the start of, or is a few slips away from.
pub fn nearest<'a>(typed: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let letters = typed.trim_start_matches('-').len();
    let distance = |name: &str| {
        if letters > 1 && name.starts_with(typed) { 0 } else { edit_distance(typed, name) }
    };
    let (slips, name) = names.map(|name| (distance(name), name)).min()?;
    (slips <= letters.div_ceil(2).min(3)).then_some(name)
}

/// Insertions, deletions, substitutions and swaps of neighbours each count as one.
fn edit_distance(a: &str, b: &str) -> usize {
    let (a, b) = (a.as_bytes(), b.as_bytes());
    let mut cost: Vec<Vec<usize>> = (0..=a.len()).map(|i| (i..=i + b.len()).collect()).collect();
    for i in 1..=a.len() {
        for j in 1..=b.len() {
            let substituted = cost[i - 1][j - 1] + usize::from(a[i - 1] != b[j - 1]);
            cost[i][j] = substituted.min(cost[i - 1][j] + 1).min(cost[i][j - 1] + 1);
            if i > 1 && j > 1 && (a[i - 2], a[i - 1]) == (b[j - 1], b[j - 2]) {
                cost[i][j] = cost[i][j].min(cost[i - 2][j - 2] + 1);
            }
        }
    }
    cost[a.len()][b.len()]
}
