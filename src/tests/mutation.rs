//! The fuzz targets on seeded damage to good inputs: quick, and without coverage to guide it.

use std::path::Path;
use std::process::Command;
use std::{env, fs, panic};

use fastrand::Rng;

use super::generate::{Size, generate};
use super::property::{program, seeds};
use crate::internals::fuzz;
use crate::ir::{Statement, Stmt, Tables};

#[test]
fn damaged_bitcode_is_refused_or_imported() {
    let compile = |(file, level)| {
        let output = Command::new(env::var_os("CLANG").unwrap_or_else(|| "clang-19".into()))
            .args(["-w", "-c", "-emit-llvm", "-o", "-", level])
            .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/bitcode").join(file))
            .output()
            .expect("this test needs clang-19, or another in CLANG");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    };
    let originals =
        [("features.c", "-O2"), ("features.c", "-O0"), ("features.cpp", "-O1"), ("source.c", "-g")];
    survive(fuzz::bitcode, &originals.map(compile), 4000, |random, bytes| {
        let at = random.usize(..bytes.len());
        bytes[at] ^= if random.u32(..4) == 0 { random.u8(1..) } else { 1 << random.u32(..8) };
    });
}

#[test]
fn damaged_saved_files_are_refused_or_analysed() {
    let originals: Vec<_> = (0..16).map(|seed| saved(generate(seed, Size::SMALL))).collect();
    survive(fuzz::saved, &originals, 600, |random, bytes| {
        let words = bytes.as_chunks_mut::<4>().0;
        let (at, other) = (random.usize(..words.len()), random.usize(..words.len()));
        let old = u32::from_ne_bytes(words[at]);
        let near = [old.wrapping_add(1), old.wrapping_sub(1), old ^ 1 << random.u32(..32)];
        let extreme = [0, 1 << 31, u32::MAX >> 1, u32::MAX - 1, u32::MAX, u32::from_ne_bytes(words[other])];
        let choices = if random.bool() { &near[..] } else { &extreme[..] };
        words[at] = choices[random.usize(..choices.len())].to_ne_bytes();
    });
}

#[test]
fn a_saved_copy_of_no_bytes_is_refused() {
    let is_accepted = |length| {
        let mut tables = generate(0, Size::SMALL);
        let is_store = |statement: &&mut Statement| matches!(statement.unpack(), Stmt::Store { .. });
        let statement = tables.statements.iter_mut().find(is_store).unwrap();
        let at = statement.unpack().destination();
        let copy = Stmt::BlockCopy { to: at, from: at, length, unit: 1, kills: true };
        *statement = Statement::pack(statement.block, copy);
        fuzz::saved(&saved(tables))
    };
    assert_eq!([0, 8].map(is_accepted), [false, true]);
}

#[test]
fn damaged_summaries_are_refused_or_parsed() {
    let files = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("summaries")).unwrap();
    let texts: Vec<_> = files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    let entries = texts.iter().flat_map(|text| text.split("\n[[").skip(1));
    let mut entries: Vec<_> = entries.map(|entry| format!("[[{entry}").into_bytes()).collect();
    entries.sort();
    let pieces =
        ["", "(", ")", "*", "\"", "\n", "|", " + ", "...", "arg0", "99999999999999999999", "é", "\0", "let "];
    survive(fuzz::summaries, &entries, 10_000, |random, bytes| {
        let at = random.usize(..=bytes.len());
        let piece =
            pieces[random.usize(..pieces.len())].repeat(if random.u32(..50) == 0 { 10_000 } else { 1 });
        bytes.splice(at..bytes.len().min(at + random.usize(..3)), piece.into_bytes());
    });
}

fn saved(tables: Tables) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    program(tables).save(file.path()).unwrap();
    fs::read(file.path()).unwrap()
}

/// Gives `target` originals with up to three changes by `damage`, and now and then cut short.
fn survive(
    target: fn(&[u8]) -> bool,
    originals: &[Vec<u8>],
    quick: u64,
    damage: impl Fn(&mut Rng, &mut Vec<u8>) + Sync,
) {
    let accepts = |&seed: &u64| {
        let mut random = Rng::with_seed(seed);
        let mut bytes = originals[random.usize(..originals.len())].clone();
        (0..random.u32(1..=3)).for_each(|_| damage(&mut random, &mut bytes));
        if random.u32(..20) == 0 {
            bytes.truncate(random.usize(..=bytes.len()));
        }
        panic::catch_unwind(|| target(&bytes)).unwrap_or_else(|_| panic!("SFS_SEEDS={seed}..{}", seed + 1))
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let (accepted, tried) = (pool.install(|| seeds(quick).filter(accepts).count()), seeds(quick).count());
    assert!(tried < 100 || (tried / 50..tried).contains(&accepted), "{accepted} of {tried} were accepted");
}
