# Your --configfile needs the first three keys; any other that it leaves out is taken from here.
# Paths are relative to where snakemake runs; these are for the top of the source tree.
references:
  - bench-data/sample/ref1.fa.gz
  - bench-data/sample/ref2.fa.gz
# The ropebwt3 index of exactly those references, in that order.
fmd: bench-data/sample/ref.fmd
samples:
  noisy: bench-data/sample/noisy.fq.gz
  accurate: bench-data/sample/accurate.fq.gz
output: target/workflow

k: 20
min_length: 40
# "kebab-stream mem" takes the same arguments.
finder: ropebwt3 mem
# If true, no finder is needed, and up to `places` of each MEM are listed.
prepare: false
places: 0

# For each job.
threads: 2
minutes: 120
