//! Grouped bar charts as SVG.

use crate::{Result, publish};

/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [&str; 5] = ["#999999", "#E69F00", "#56B4E9", "#0072B2", "#009E73"];
const LEAST_MARGIN: usize = 150;
const LONGEST_BAR: f64 = 520.0;
const BAR: usize = 15;

/// One group of bars for each of `groups`, with a value for each of `series`.
pub fn bars(file: &str, title: &str, series: &[&str], groups: &[(String, Vec<f64>)]) -> Result<()> {
    // A label may be a table's, with Markdown's italics.
    let plain = |(name, values): &(String, Vec<f64>)| (name.replace('*', ""), values.clone());
    let groups = Vec::from_iter(groups.iter().map(plain));
    let largest = groups.iter().flat_map(|(_, values)| values).copied().fold(0.0, f64::max);
    let left = groups.iter().map(|(name, _)| 7 * name.len()).fold(LEAST_MARGIN, usize::max);
    let mut shapes =
        format!("<text x='10' y='22' font-size='15' font-weight='bold'>{title}</text>\n");
    let colour = |index: usize| match series.len() {
        2 => COLOURS[3 * index],
        3 => COLOURS[[0, 2, 3][index]],
        _ => COLOURS[index],
    };
    let mut x = 10;
    for (index, name) in series.iter().enumerate() {
        shapes +=
            &format!("<rect x='{x}' y='35' width='12' height='12' fill='{}'/>", colour(index));
        shapes += &format!("<text x='{}' y='45'>{name}</text>\n", x + 16);
        x += 30 + 7 * name.len();
    }
    let mut y = 62;
    for (name, values) in groups {
        let middle = y + values.len() * BAR / 2 + 4;
        shapes += &format!("<text x='{}' y='{middle}' text-anchor='end'>{name}</text>\n", left - 8);
        for (index, value) in values.iter().enumerate() {
            let width = value / largest * LONGEST_BAR;
            let decimals = if *value < 10.0 { 2 } else { 1 };
            shapes += &format!(
                "<rect x='{left}' y='{y}' width='{width:.1}' height='{}' fill='{}'/>",
                BAR - 2,
                colour(index)
            );
            shapes += &format!(
                "<text x='{:.0}' y='{}'>{value:.decimals$}</text>\n",
                left as f64 + width + 4.0,
                y + 11
            );
            y += BAR;
        }
        y += 10;
    }
    let width = left + LONGEST_BAR as usize + 70;
    let svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{y}' font-family='sans-serif' font-size='12'>\n\
        <rect width='100%' height='100%' fill='white'/>\n{shapes}</svg>\n"
    );
    Ok(std::fs::write(publish::in_docs("plots").join(file), svg)?)
}
