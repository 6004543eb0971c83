//! The memory limit of the whole process, and what is left of it for each step.

use std::fs;
use std::path::Path;

use sysinfo::{MemoryRefreshKind, System};

use crate::error::{Error, Result};

/// Code, stacks, buffers and the report.
const PROGRAM_BYTES: u64 = 26 << 20;

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    limit: u64,
    given: bool,
    held: u64,
}

impl Budget {
    /// `limit` is `--max-memory`.
    pub fn new(limit: Option<u64>) -> Result<Self> {
        let mut budget = Self {
            limit: limit.unwrap_or_else(free),
            given: limit.is_some(),
            held: 0,
        };
        budget.hold(PROGRAM_BYTES, "the program itself")?;
        Ok(budget)
    }

    pub fn left(&self) -> u64 {
        self.limit - self.held
    }

    /// Sets `bytes` aside until the end of the run.
    pub fn hold(&mut self, bytes: u64, what: &str) -> Result<()> {
        if bytes > self.left() {
            return Err(self.exceeded(bytes, &format!("there is no room for {what}")));
        }
        self.held += bytes;
        Ok(())
    }

    /// Restates the solver's memory error in terms of the whole process.
    pub fn explain(&self, error: ucoot::Error) -> Error {
        match error {
            ucoot::Error::Memory { needed, reason, .. } => self.exceeded(needed, reason),
            other => other.into(),
        }
    }

    fn exceeded(&self, more: u64, reason: &str) -> Error {
        Error::Input(format!(
            "this run needs at least {} MB of memory, and {} {} MB: {reason}",
            self.held.saturating_add(more).div_ceil(1 << 20),
            if self.given {
                "--max-memory allows"
            } else {
                "the default --max-memory (what is free) is"
            },
            self.limit >> 20,
        ))
    }
}

/// Parses `600M`, `8G`, `1.5GiB` or a number of bytes. Units are powers of 1024.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_ascii_lowercase();
    let digits = lower.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let shift = match &lower[digits.len()..] {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(10),
        "m" | "mb" | "mib" => Some(20),
        "g" | "gb" | "gib" => Some(30),
        "t" | "tb" | "tib" => Some(40),
        _ => None,
    };
    match (digits.trim().parse::<f64>(), shift) {
        (Ok(count), Some(shift)) if count > 0.0 => Ok((count * (1u64 << shift) as f64) as u64),
        _ => Err("expected a size such as 600M or 8G".into()),
    }
}

fn free() -> u64 {
    let mut system = System::new();
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    // A system that cannot say reports 0.
    let machine = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    machine
        .into_iter()
        .chain(free_in_cgroups(Path::new("/sys/fs/cgroup"), &groups))
        .min()
        .unwrap_or(u64::MAX)
}

/// The least room in any enclosing control group. `sysinfo` sees only the root group, and counts
/// the page cache as used, which after reading a large file leaves nothing.
fn free_in_cgroups(root: &Path, groups: &str) -> Option<u64> {
    let room_in_hierarchy = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, limit, usage, prefix) = match controllers {
            "" => (root.to_owned(), "memory.max", "memory.current", ""),
            "memory" => (
                root.join("memory"),
                "memory.limit_in_bytes",
                "memory.usage_in_bytes",
                "total_",
            ),
            _ => return None,
        };
        let room = |group: &Path| {
            let read = |name: &str| fs::read_to_string(mount.join(group).join(name)).ok();
            let limit: u64 = read(limit)?.trim().parse().ok()?;
            let usage: u64 = read(usage)?.trim().parse().ok()?;
            let cached = |line: &str| match line.strip_prefix(prefix)?.split_once(' ')? {
                ("active_file" | "inactive_file", bytes) => bytes.parse::<u64>().ok(),
                _ => None,
            };
            let cache: u64 = read("memory.stat")
                .unwrap_or_default()
                .lines()
                .filter_map(cached)
                .sum();
            Some(limit.saturating_sub(usage.saturating_sub(cache)))
        };
        Path::new(group.trim_start_matches('/'))
            .ancestors()
            .filter_map(room)
            .min()
    };
    groups.lines().filter_map(room_in_hierarchy).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_group_counts_and_its_cache_is_free() {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in [
            ("job/step/memory.max", "max\n"),
            ("job/memory.max", "1000\n"),
            ("job/memory.current", "900\n"),
            (
                "job/memory.stat",
                "anon 200\nactive_file 300\ninactive_file 400\n",
            ),
            ("memory/memory.limit_in_bytes", "500\n"),
            ("memory/memory.usage_in_bytes", "400\n"),
            (
                "memory/memory.stat",
                "inactive_file 7\ntotal_inactive_file 50\n",
            ),
        ] {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        assert_eq!(free_in_cgroups(root.path(), "0::/job/step\n"), Some(800));
        assert_eq!(
            free_in_cgroups(root.path(), "5:cpu:/a\n4:memory:/hidden\n"),
            Some(150)
        );
        assert_eq!(free_in_cgroups(root.path(), "0::/\n"), None);
    }

    #[test]
    fn sizes_parse() {
        assert_eq!(parse_size("600M"), Ok(600 << 20));
        assert_eq!(parse_size("1.5 GiB"), Ok(3 << 29));
        assert!(
            ["", "0", "-1G", "8X", "nan"]
                .iter()
                .all(|text| parse_size(text).is_err())
        );
    }
}
