# Your --configfile needs `samples`, and `references` or `index`. Keys that it leaves out take the values
# below, except those that name input files. Paths are relative to where snakemake runs; these are for the top of the source tree.
references: bench-data/sample/ref*.fa.gz  # a file, a pattern, or a list of them
index:  # instead of references and fmd, a .kbx that you have, with its suffix
samples:  # each a file, or a pair as [r1.fq.gz, r2.fq.gz]
  noisy: bench-data/sample/noisy.fq.gz
  accurate: bench-data/sample/accurate.fq.gz
output: target/workflow

# As the flags of `prepare`.
taxa: bench-data/sample/taxa.tsv
taxa_columns:
taxonomy:
# Reads that match these files are removed first.
host:

mems: true
# Calls and the table of species. By default, whenever there are taxa, here or in `index`. Setting it spares a check of the whole index.
classify:
k: 20
min_length: 40
# Up to so many places of each MEM are listed, unless it comes through the pipe.
places: 0

# The ropebwt3 index of exactly the references, in that order. With it, MEMs come through the pipe
# into `finder`, unless `prepare` is true. "kebab-stream mem" takes the same arguments.
fmd:
finder: ropebwt3 mem
prepare: false

# For each job.
threads: 2
minutes: 120
# By default, enough for references that repeat nothing. Many strains of a species need far less.
prepare_mb:
