//! Mapping files, writing them atomically, and measuring memory and CPU time.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use memmap2::Mmap;
use parking_lot::Mutex;

#[allow(unsafe_code)]
pub(crate) fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: the mapping is only read. Like every tool that maps its input, we rely on nobody
    // rewriting the file meanwhile; our own writer replaces files and never changes them in place.
    unsafe { Mmap::map(file) }
}

/// Files that are being written, for [`abandon_writes`].
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Replaces `path` with what `fill` writes, or leaves it as it was.
pub(crate) fn write_atomically(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    // A device or a pipe, such as `/dev/null`, must not be replaced by a file.
    if std::fs::metadata(path).is_ok_and(|existing| !existing.is_file()) {
        let mut writer = BufWriter::new(File::options().write(true).open(path)?);
        return fill(&mut writer).and_then(|()| writer.flush());
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut unfinished = UNFINISHED.lock();
    let file =
        tempfile::Builder::new().prefix(".sfs-fast-").make_in(folder, |path| File::create_new(path))?;
    let temporary = file.path().to_owned();
    unfinished.push(temporary.clone());
    drop(unfinished);

    let mut writer = BufWriter::new(file.as_file());
    let written = fill(&mut writer).and_then(|()| writer.flush()).and_then(|()| file.as_file().sync_all());
    drop(writer);
    let mut unfinished = UNFINISHED.lock();
    unfinished.retain(|other| *other != temporary);
    written.and_then(|()| file.persist(path).map(drop).map_err(|failure| failure.error))
}

/// Removes half-written files and blocks further writes. The process must end next.
pub(crate) fn abandon_writes() {
    let unfinished = UNFINISHED.lock();
    for path in unfinished.iter() {
        let _ = std::fs::remove_file(path);
    }
    std::mem::forget(unfinished);
}

/// Asks one of our child processes to end.
#[allow(unsafe_code)]
pub(crate) fn terminate(child: i32) {
    // SAFETY: `kill` takes plain numbers and touches none of our memory.
    unsafe { libc::kill(child, libc::SIGTERM) };
}

/// The most memory that the process has had resident, in bytes.
pub(crate) fn peak_memory() -> u64 {
    // On Linux `getrusage` starts from the parent's figure, which may be far above ours.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    if let Some(kilobytes) = line.and_then(|line| line.split_whitespace().next()?.parse::<u64>().ok()) {
        return kilobytes * 1024;
    }
    usage().ru_maxrss.unsigned_abs() * if cfg!(target_os = "macos") { 1 } else { 1024 }
}

/// The time that all threads have spent on a core, in the kernel too.
pub(crate) fn cpu_time() -> Duration {
    let usage = usage();
    let time = |time: libc::timeval| {
        Duration::from_secs(time.tv_sec as u64) + Duration::from_micros(time.tv_usec as u64)
    };
    time(usage.ru_utime) + time(usage.ru_stime)
}

#[allow(unsafe_code)]
fn usage() -> libc::rusage {
    // SAFETY: `rusage` is plain numbers, so zero is valid, and `getrusage` only writes into it.
    unsafe {
        let mut usage = std::mem::zeroed::<libc::rusage>();
        libc::getrusage(libc::RUSAGE_SELF, &raw mut usage);
        usage
    }
}
