//! The machine as an oracle: generated C programs are run, and every alias and indirect call that really
//! happened must be in the analyser's answer, at -O0 and -O2.
//!
//! `NATIVE_SEEDS=0..2000 cargo test --release --test native -- --nocapture` is the longer mode, and
//! `NATIVE_SEEDS=17` repeats one seed. A seed that fails keeps its source and bitcode under `target/tmp/`.

#[path = "../common/mod.rs"]
mod common;
mod expand;
mod generate;
mod grammar;
mod judge;
mod observe;
mod probe;
mod random;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::{env, fs};

use rayon::prelude::*;

use common::clang::{self, Level};
use common::{Outcome, analyser};
use grammar::Feature;
use judge::Tally;
use observe::Observations;

const QUICK_SEEDS: Range<u64> = 0..34;
const ANALYSES: [&str; 7] = [
    "andersen",
    "sfs",
    "steensgaard",
    "sfs --refine",
    "sfs --aux steensgaard --refine",
    "supa-fs",
    "supa-fscs",
];

/// Fewer seeds than this say little about shares.
const SEEDS_FOR_SHARES: u64 = 17;
/// Answering "may" to everything is sound, so each analysis must also refute this share of the decoys.
const LEAST_PERCENT_REFUTED: usize = 25;
const FAULTS_SHOWN_PER_SEED: usize = 8;

type Tallies = [Tally; ANALYSES.len()];

#[test]
fn answers_cover_native_runs() {
    clang::require();
    let seeds = seeds();
    let outcomes: Vec<Outcome<Tallies>> = seeds.clone().into_par_iter().map(try_seed).collect();
    let failures: Vec<String> = outcomes.iter().filter_map(|outcome| outcome.clone().err()).collect();
    assert!(
        failures.is_empty(),
        "{} of seeds {seeds:?} failed:\n\n{}",
        failures.len(),
        failures.join("\n\n")
    );

    for (index, analysis) in ANALYSES.iter().enumerate() {
        let total =
            outcomes.iter().flatten().map(|tallies| tallies[index]).fold(Tally::default(), Tally::plus);
        println!("{analysis}: {total:?}");
        if seeds.end - seeds.start >= SEEDS_FOR_SHARES {
            assert!(total.aliases > 0 && total.calls > 0, "the runs observed too little: {total:?}");
            assert!(
                total.refuted * 100 > total.decoys * LEAST_PERCENT_REFUTED,
                "{analysis} answers \"no\" too seldom for its soundness to mean much: {total:?}"
            );
        }
    }
}

fn seeds() -> Range<u64> {
    let Ok(text) = env::var("NATIVE_SEEDS") else { return QUICK_SEEDS };
    let number = |part: &str| part.parse::<u64>().expect("NATIVE_SEEDS is a seed, or a range such as 0..500");
    let seeds = match text.split_once("..") {
        Some((start, end)) => number(start)..number(end),
        None => number(&text)..number(&text) + 1,
    };
    assert!(!seeds.is_empty(), "NATIVE_SEEDS={text} holds no seed");
    seeds
}

fn try_seed(seed: u64) -> Outcome<Tallies> {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("native/seed-{seed}"));
    fs::create_dir_all(&folder).expect("a folder for the seed");
    let source = folder.join("program.c");
    let tallies = try_program(&generate::program(seed), &source)
        .map_err(|faults| format!("NATIVE_SEEDS={seed}, kept in {}\n{faults}", source.display()))?;
    fs::remove_dir_all(&folder).expect("a removable folder");
    Ok(tallies)
}

fn try_program(program: &generate::Program, source: &Path) -> Outcome<Tallies> {
    let observed = write_and_observe(&program.source, source)?;
    let has_unseen_code = program.features.contains(&Feature::Unseen);
    let (mut tallies, mut faults) = (Tallies::default(), Vec::new());
    for level in Level::ALL {
        let bitcode = source.with_file_name(format!("program{level}.bc"));
        clang::to_bitcode(source, level, &[observe::LANGUAGE_FLAG], &bitcode)?;
        faults
            .extend(analyser::sfs_equals_dense(&bitcode, &[2]).err().map(|fault| format!("{level} {fault}")));
        for (analysis, tally) in ANALYSES.into_iter().zip(&mut tallies) {
            let mut found = judge::probes(&observed, &analyser::checks(&bitcode, analysis)?, tally);
            let sites = analyser::call_sites(&bitcode, analysis)?;
            found.extend(judge::calls(&observed, &sites, has_unseen_code, tally));
            faults.extend(found.iter().map(|fault| format!("{level} {analysis}: {fault}")));
        }
    }
    if faults.len() > FAULTS_SHOWN_PER_SEED {
        let hidden = faults.split_off(FAULTS_SHOWN_PER_SEED).len();
        faults.push(format!("and {hidden} more"));
    }
    if faults.is_empty() { Ok(tallies) } else { Err(faults.join("\n")) }
}

/// Leaves the program to analyse in `source`, and returns what its lines do when it runs.
fn write_and_observe(text: &str, source: &Path) -> Outcome<Observations> {
    fs::write(source, text).expect("a writable source file");
    let (text, observed) = probe::thin_out(text, &observe::run(source, Level::O0)?);
    fs::write(source, text).expect("a writable source file");
    if observe::run(source, Level::O2)? != observed {
        return Err("-O0 and -O2 ran differently: the generator wrote undefined behaviour".to_owned());
    }
    Ok(observed)
}
