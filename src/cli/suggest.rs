//! Suggestions for mistyped words.

/// The name that `typed` is the start of, or is a few slips away from.
pub fn nearest<'a>(typed: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let letters = typed.trim_start_matches('-').len();
    let distance = |name: &str| {
        if letters > 1 && name.starts_with(typed) { 0 } else { edit_distance(typed, name) }
    };
    let (slips, name) = names.map(|name| (distance(name), name)).min()?;
    (slips <= letters.div_ceil(2).min(3)).then_some(name)
}

/// The optimal string alignment (restricted Damerau-Levenshtein) distance: insertions, deletions,
/// substitutions and swaps of neighbours each count as one.
fn edit_distance(a: &str, b: &str) -> usize {
    let a = a.as_bytes();
    let b = b.as_bytes();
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
