//! Fields that the summaries of several subcommands share.

use super::Object;
use crate::filter::{Provenance, Shape};
use crate::stream::Source;

pub fn of_shape(shape: Shape) -> Object {
    Object::default()
        .with("k", shape.k)
        .with("kmer_mode", shape.mode.name())
        .with("hash_funcs", shape.hashes)
        .with("rounded", shape.rounded)
        .with("filter_bits", shape.bits)
        .with("filter_bytes", shape.bytes())
}

pub fn of_fill(shape: Shape, set_bits: u64) -> Object {
    Object::default()
        .with("set_bits", set_bits)
        .with("fill", shape.fill(set_bits))
        .with("fp_rate", shape.false_positive_rate(set_bits))
        .with("kmers_by_fill", shape.keys_held(set_bits))
}

pub fn of_inputs(sources: &[Source]) -> Object {
    let names: Vec<_> = sources.iter().map(Source::to_string).collect();
    Object::default().with("inputs", names.join("\n"))
}

pub fn of_provenance(provenance: Provenance) -> Object {
    let known = provenance.expected_kmers > 0;
    Object::default()
        .with("expected_kmers", known.then_some(provenance.expected_kmers))
        .with("expected_kmers_estimated", known.then_some(provenance.estimated))
        .with("wanted_fp_rate", known.then_some(provenance.wanted_rate))
}
