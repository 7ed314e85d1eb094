CARGO ?= cargo
PREFIX ?= $(HOME)/.local
FUZZ_SECONDS ?= 600

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
TARGET_DIR := $(or $(CARGO_TARGET_DIR),target)
PROGRAM := $(TARGET_DIR)/release/kebab-stream
BENCH := $(CARGO) run --locked --release --example bench -- $(PROGRAM)
SAMPLE := bench-data/sample
DEMO := $(TARGET_DIR)/demo
HOST = $(shell rustc -vV | sed -n 's/^host: //p')
RELEASE := kebab-stream-$(VERSION)
FUZZ_TARGETS := $(addprefix fuzz-,fastx bam index fix fmd side_files prepared taxa construct)

.PHONY: all demo test test-large lint install uninstall static dist bench-data bench bench-long paper fuzz $(FUZZ_TARGETS) clean

all:
	$(CARGO) build --locked --release

demo: all
	mkdir -p $(DEMO)
	@echo '== index'
	$(PROGRAM) prepare -o $(DEMO)/db --taxa $(SAMPLE)/taxa.tsv $(SAMPLE)/ref*.fa.gz
	@echo '== fragments'
	$(PROGRAM) -i $(DEMO)/db.kbx -l 40 -o $(DEMO)/fragments.fa $(SAMPLE)/noisy.fq.gz
	head -n 4 $(DEMO)/fragments.fa
	@echo '== MEMs'
	$(PROGRAM) mem -l 40 -p 2 -o $(DEMO)/mems.tsv $(DEMO)/db.kbx $(SAMPLE)/noisy.fq.gz
	head -n 3 $(DEMO)/mems.tsv
	@echo '== reads of the first species'
	$(PROGRAM) build -o $(DEMO)/first $(SAMPLE)/ref1.fa.gz
	$(PROGRAM) screen -i $(DEMO)/first -o $(DEMO)/hits.fq $(SAMPLE)/accurate.fq.gz
	@echo '== the taxon of each read'
	$(PROGRAM) classify --report $(DEMO)/sample.report \
		-o $(DEMO)/calls.tsv $(DEMO)/db.kbx $(SAMPLE)/accurate.fq.gz
	cat $(DEMO)/sample.report
	@echo '== a profile of two samples'
	$(PROGRAM) profile --samples $(SAMPLE)/sheet.csv --out-dir $(DEMO)/study -o $(DEMO)/study.tsv $(DEMO)/db.kbx
	cat $(DEMO)/study.tsv

test:
	$(CARGO) test --locked
	$(CARGO) run --locked --quiet --example bench -- test

test-large:
	$(CARGO) test --locked --lib -- --ignored

lint:
	$(CARGO) fmt --check
	rustfmt --check --edition 2024 tests/fuzz/targets/*.rs
	$(CARGO) clippy --locked --all-targets -- -D warnings
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc --locked --no-deps --lib --document-private-items

install: all
	install -d "$(DESTDIR)$(PREFIX)/bin" "$(DESTDIR)$(PREFIX)/share/man/man1"
	install -m 755 $(PROGRAM) "$(DESTDIR)$(PREFIX)/bin/"
	install -m 644 docs/kebab-stream.1 "$(DESTDIR)$(PREFIX)/share/man/man1/"

uninstall:
	rm -f "$(DESTDIR)$(PREFIX)/bin/kebab-stream" "$(DESTDIR)$(PREFIX)/share/man/man1/kebab-stream.1"

# Naming the target keeps the flag away from build scripts.
static:
	RUSTFLAGS="-C target-feature=+crt-static -C strip=symbols" $(CARGO) build --locked --release --target $(HOST)
	install -d $(TARGET_DIR)/static
	install -m 755 $(TARGET_DIR)/$(HOST)/release/kebab-stream $(TARGET_DIR)/static/

# The last commit, with the source of every crate that it needs.
dist:
	rm -rf $(TARGET_DIR)/dist && mkdir -p $(TARGET_DIR)/dist/$(RELEASE)/.cargo
	git archive HEAD | tar -x -C $(TARGET_DIR)/dist/$(RELEASE)
	cd $(TARGET_DIR)/dist/$(RELEASE) && $(CARGO) vendor --locked > ../config.toml && mv ../config.toml .cargo/
	cd $(TARGET_DIR)/dist && tar -czf $(RELEASE).tar.gz $(RELEASE) && rm -rf $(RELEASE)

bench-data: all
	$(BENCH) data

# docs/performance.md lists the variables that name peers. SECTIONS picks tables, and ROUNDS adds rounds.
bench: bench-data
	$(BENCH) $(or $(SECTIONS),bench)

# The tables that take many minutes each. That of 3 Gbp needs 13 GB of memory.
bench-long: bench-data
	$(BENCH) $(or $(SECTIONS),long)

paper: bench-data
	$(BENCH) $(or $(SECTIONS),paper)

# Needs a nightly compiler and cargo-fuzz.
fuzz: $(FUZZ_TARGETS)

# A second manifest in git would make `cargo install --git` ask which package is meant.
tests/fuzz/Cargo.toml: tests/fuzz/Cargo.toml.in
	cp $< $@

$(FUZZ_TARGETS): fuzz-%: tests/fuzz/Cargo.toml
	mkdir -p tests/fuzz/corpus/$*
	$(CARGO) +nightly fuzz run --fuzz-dir tests/fuzz $* tests/fuzz/corpus/$* tests/fuzz/seeds tests/golden tests/indexes \
		-- -max_total_time=$(FUZZ_SECONDS) -timeout=20 -len_control=50 -max_len=60000

clean:
	$(CARGO) clean
