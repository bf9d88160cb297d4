//! Writing files atomically, and measuring memory and CPU time.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use tempfile::NamedTempFile;

/// The temporary files that exist, for [`abandon_writes`].
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Replaces `path` with what `fill` writes, or leaves it as it was.
pub(crate) fn write_atomically(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let write = |file: &File| {
        let mut writer = BufWriter::new(file);
        fill(&mut writer).and_then(|()| writer.flush())
    };
    // A device or a pipe, such as `/dev/null`, must not be replaced by a file.
    if fs::metadata(path).is_ok_and(|existing| !existing.is_file()) {
        return write(&File::options().write(true).open(path)?);
    }
    let path = &behind_link(path);
    let temporary = temporary_beside(path)?;
    let written = write(temporary.as_file()).and_then(|()| temporary.as_file().sync_all());
    let _unfinished = unlist(&temporary);
    match written {
        Ok(()) => temporary.persist(path).map(drop).map_err(|failure| failure.error),
        Err(cause) => temporary.close().and(Err(cause)),
    }
}

/// Fails if [`write_atomically`] could not even begin. It leaves `path` and its folder as they were.
pub(crate) fn check_writable(path: &Path) -> io::Result<()> {
    let refuse = |cause| Err(io::Error::other(cause));
    let last_part = path.as_os_str().as_encoded_bytes().rsplit(|&byte| byte == b'/').next();
    match fs::metadata(path) {
        Ok(existing) if existing.is_dir() => refuse("it is a folder; give a file, such as app.sfs"),
        Ok(existing) if existing.file_type().is_socket() => refuse("it is a socket"),
        // Opening a pipe would wait for its reader, and closing it would end that reader's input.
        Ok(existing) if !existing.is_file() => may_write(path),
        Err(cause) if cause.kind() != ErrorKind::NotFound => Err(cause),
        _ if matches!(last_part, Some(b"" | b"." | b"..")) => {
            refuse("that names no file; give one, such as app.sfs")
        }
        _ => {
            let temporary = temporary_beside(&behind_link(path))?;
            let _unfinished = unlist(&temporary);
            temporary.close()
        }
    }
}

#[allow(unsafe_code)]
fn may_write(path: &Path) -> io::Result<()> {
    let path = std::ffi::CString::new(path.as_os_str().as_encoded_bytes())?;
    // SAFETY: `path` is a C string that outlives the call.
    if unsafe { libc::access(path.as_ptr(), libc::W_OK) } == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

/// The file that a symbolic link such as `/dev/stdout` leads to, so that the link itself is not replaced.
fn behind_link(path: &Path) -> PathBuf {
    path.is_symlink().then(|| path.canonicalize().ok()).flatten().unwrap_or_else(|| path.to_owned())
}

/// A new file in the folder of `path`, listed in [`UNFINISHED`].
fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    tempfile::Builder::new().prefix(".sfs-fast-").make_in(folder, |path| {
        // Memory may run out at any allocation, so none lies between making the file and listing it.
        let (listed, mut unfinished) = (path.to_owned(), UNFINISHED.lock());
        unfinished.reserve(1);
        File::create_new(path).inspect(|_| unfinished.push(listed))
    })
}

/// Takes `temporary` off the list. The caller renames or removes it before giving up the lock.
fn unlist(temporary: &NamedTempFile) -> MutexGuard<'static, Vec<PathBuf>> {
    let mut unfinished = UNFINISHED.lock();
    unfinished.retain(|other| other != temporary.path());
    unfinished
}

/// Removes half-written files and blocks further writes. The process must end next.
pub(crate) fn abandon_writes() {
    let Some(unfinished) = lock_if_possible(&UNFINISHED) else { return };
    for path in unfinished.iter() {
        let _ = fs::remove_file(path);
    }
    std::mem::forget(unfinished);
}

/// Waits about a second for a lock, without allocating. It is for a thread that may have failed while it
/// held that very lock.
pub(super) fn lock_if_possible<T>(lock: &Mutex<T>) -> Option<MutexGuard<'_, T>> {
    (0..1000).find_map(|_| {
        lock.try_lock().or_else(|| {
            std::thread::sleep(Duration::from_millis(1));
            None
        })
    })
}

/// Sends a signal to one of our descendants.
#[allow(unsafe_code)]
pub(crate) fn signal(process: i32, signal: i32) {
    // SAFETY: `kill` takes plain numbers and touches none of our memory.
    unsafe { libc::kill(process, signal) };
}

/// Makes a descendant whose parent ends our own child, so that it can still be found. Only Linux can.
#[allow(unsafe_code)]
pub(crate) fn adopt_orphans() {
    // SAFETY: this request takes a plain number and touches none of our memory.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong)
    };
}

/// The most memory that the process has had resident, in bytes.
pub(crate) fn peak_memory() -> u64 {
    // On Linux `getrusage` starts from the parent's figure, which may be far above ours.
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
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
