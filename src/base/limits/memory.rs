//! How much memory a process has, and how much it may have.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// Bytes.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub resident: u64,
    /// All that is mapped, touched or not. This is what `ulimit -v` counts.
    mapped: u64,
    /// The same without code and other pages that cannot be written, as for `ulimit -d`.
    data: u64,
}

impl Usage {
    /// That of this process. Where the system tells no more, all figures are the resident peak.
    pub fn own() -> Self {
        Self::read("/proc/self/statm").unwrap_or_else(|| {
            // SAFETY: `rusage` is plain integers, and `getrusage` only writes into it.
            let usage = unsafe {
                let mut usage: libc::rusage = std::mem::zeroed();
                libc::getrusage(libc::RUSAGE_SELF, &mut usage);
                usage
            };
            Self {
                resident: peak_bytes(&usage),
                mapped: peak_bytes(&usage),
                data: peak_bytes(&usage),
            }
        })
    }

    /// That of another process. Only Linux tells it.
    pub fn of(process: u32) -> Option<Self> {
        Self::read(&format!("/proc/{process}/statm"))
    }

    fn read(path: &str) -> Option<Self> {
        let text = fs::read_to_string(path).ok()?;
        let page = system(libc::_SC_PAGESIZE)?;
        let mut bytes = text
            .split(' ')
            .map(|pages| Some(pages.parse::<u64>().ok()? * page));
        Some(Self {
            mapped: bytes.next()??,
            resident: bytes.next()??,
            data: bytes.nth(3)??,
        })
    }
}

/// The most that was ever resident.
pub fn peak_bytes(usage: &libc::rusage) -> u64 {
    usage.ru_maxrss as u64 * if cfg!(target_os = "macos") { 1 } else { 1024 }
}

fn system(name: libc::c_int) -> Option<u64> {
    // SAFETY: `sysconf` takes no pointer, and answers -1 for a name that it does not know.
    u64::try_from(unsafe { libc::sysconf(name) }).ok()
}

/// The memory limit when none is set: nine tenths of what the machine, the container or the batch job
/// has, so that a run ends with its bounds before the system kills it.
pub fn default_limit() -> Option<u64> {
    static LIMIT: OnceLock<Option<u64>> = OnceLock::new();
    *LIMIT.get_or_init(|| {
        let machine = system(libc::_SC_PHYS_PAGES)?.saturating_mul(system(libc::_SC_PAGESIZE)?);
        let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let limits = limit_files(&groups)
            .filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok());
        Some(limits.fold(machine, u64::min) / 10 * 9)
    })
}

/// Where the control `groups` of a process, and those around them, keep their memory limits.
fn limit_files(groups: &str) -> impl Iterator<Item = PathBuf> {
    groups.lines().flat_map(|line| {
        let (root, group, file) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", group, "memory.max"),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes"),
            _ => return Vec::new(),
        };
        let around = Path::new(group.trim_start_matches('/')).ancestors();
        around
            .map(|ancestor| Path::new(root).join(ancestor).join(file))
            .collect()
    })
}

/// The bytes that `ulimit -v` and `ulimit -d` allow, where they are set.
fn mapping_limits() -> [Option<u64>; 2] {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit {
            rlim_cur: libc::RLIM_INFINITY,
            rlim_max: libc::RLIM_INFINITY,
        };
        // SAFETY: the call only writes into `limit`.
        unsafe { libc::getrlimit(resource, &mut limit) };
        (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur)
    })
}

pub fn mapping_limit() -> Option<u64> {
    mapping_limits().into_iter().flatten().min()
}

/// How many more bytes may be mapped.
pub fn mappable() -> u64 {
    let [all, data] = mapping_limits();
    let all = all.map(|limit| limit.saturating_sub(Usage::own().mapped));
    let data = data.map(|limit| limit.saturating_sub(Usage::own().data));
    all.into_iter().chain(data).min().unwrap_or(u64::MAX)
}

/// Gives freed memory back to the system, so that it does not count against the next check.
pub fn release() {
    // SAFETY: the call takes no pointer, and any thread may make it.
    unsafe { mimalloc::sys::mi_collect(true) };
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call takes no pointer, and locks what it changes.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Under a limit on mappings, makes all threads share one heap. The C library would otherwise map
/// 64M for each, and try that anew on every allocation once it fails.
pub fn spare_mappings() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if mapping_limit().is_some() {
        // SAFETY: the call takes no pointer, and locks what it changes.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

#[test]
fn the_limit_of_a_batch_job_is_looked_for_in_both_hierarchies() {
    let files = limit_files("7:cpu:/other\n5:memory:/slurm/job_3\n0::/\n");
    let expected = [
        "memory/slurm/job_3/memory.limit_in_bytes",
        "memory/slurm/memory.limit_in_bytes",
        "memory/memory.limit_in_bytes",
        "memory.max",
    ];
    assert!(files.eq(expected.map(|file| Path::new("/sys/fs/cgroup").join(file))));
}
