//! The Slurm lines of the manual, on a cluster of one node that lives in a temporary folder.

use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use tempfile::TempDir;

use crate::Study;
use crate::common::{self, Run};

struct Cluster {
    folder: TempDir,
    daemons: Vec<Child>,
}

fn output(program: &str, option: &str) -> String {
    common::run(Command::new(program).arg(option))
        .exits(0)
        .stdout
        .trim()
        .into()
}

impl Cluster {
    fn start() -> Option<Self> {
        let tools = ["mungekey", "munged", "slurmctld", "slurmd", "sbatch"].map(common::tool);
        let [
            Some(mungekey),
            Some(munged),
            Some(slurmctld),
            Some(slurmd),
            Some(_),
        ] = tools
        else {
            return None;
        };
        let folder = tempfile::tempdir().unwrap();
        let daemons = Vec::new();
        let user = output("id", "-un");
        let host = output("hostname", "-s");
        let here = folder.path().display().to_string();
        let sockets = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [controller, node] = sockets.map(|socket| socket.local_addr().unwrap().port());
        let configuration = format!(
            "ClusterName=test\nSlurmctldHost={host}\nSlurmUser={user}\nSlurmdUser={user}\n\
             SlurmctldPort={controller}\nSlurmdPort={node}\nAuthInfo=socket={here}/munge\n\
             CommunicationParameters=NoCtldInAddrAny,NoInAddrAny\n\
             StateSaveLocation={here}\nSlurmdSpoolDir={here}/spool\n\
             SlurmctldPidFile={here}/controller.pid\nSlurmdPidFile={here}/node.pid\n\
             ProctrackType=proctrack/linuxproc\nSelectType=select/cons_tres\nSelectTypeParameters=CR_CPU\n\
             SlurmdParameters=config_overrides\nMailProg=/bin/true\n\
             SchedulerParameters=batch_sched_delay=0,sched_min_interval=0\n\
             NodeName=node NodeHostname={host} CPUs=3\nPartitionName=all Nodes=node Default=YES\n"
        );
        fs::write(folder.path().join("slurm.conf"), configuration).unwrap();
        common::run(Command::new(mungekey).arg(format!("--keyfile={here}/key"))).exits(0);
        let mut cluster = Self { folder, daemons };
        let files = [
            ("key-file", "key"),
            ("socket", "munge"),
            ("pid-file", "munge.pid"),
            ("seed-file", "seed"),
        ];
        let files = files.map(|(option, file)| format!("--{option}={here}/{file}"));
        cluster.spawn(
            Command::new(munged)
                .args(["--foreground", "--force"])
                .args(files),
        );
        cluster.wait_until(|| cluster.folder.path().join("munge").exists());
        cluster.spawn(Command::new(slurmctld).arg("-D"));
        cluster.spawn(Command::new(slurmd).args(["-D", "-N", "node"]));
        cluster.wait_until(|| cluster.run("sinfo --noheader --format=%t").stdout.trim() == "idle");
        Some(cluster)
    }

    /// Keeps `command` from any cluster but this one.
    fn confine<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        let own = Path::new(env!("CARGO_BIN_EXE_pic3"))
            .parent()
            .unwrap()
            .to_owned();
        let others = env::var_os("PATH").unwrap();
        let path = env::join_paths([own].into_iter().chain(env::split_paths(&others))).unwrap();
        command
            .env_clear()
            .env("PATH", path)
            .env("SLURM_CONF", self.folder.path().join("slurm.conf"))
    }

    fn spawn(&mut self, daemon: &mut Command) {
        let log = fs::File::options()
            .create(true)
            .append(true)
            .open(self.folder.path().join("log"));
        let daemon = self
            .confine(daemon)
            .stdout(Stdio::null())
            .stderr(log.unwrap());
        self.daemons.push(daemon.spawn().unwrap());
    }

    fn shell(&self, lines: &str) -> Command {
        let mut command = Command::new("sh");
        self.confine(&mut command).args(["-ec", lines]);
        command
    }

    fn run(&self, lines: &str) -> Run {
        common::run(&mut self.shell(lines))
    }

    fn wait_until(&self, holds: impl Fn() -> bool) {
        let pause = |_: &u32| thread::sleep(Duration::from_millis(100));
        let held = (0..1200).inspect(pause).any(|_| holds());
        assert!(
            held,
            "{:?}",
            fs::read_to_string(self.folder.path().join("log"))
        );
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if self.daemons.len() > 2 {
            self.run("scancel --me");
        }
        for daemon in self.daemons.iter_mut().rev() {
            let _ = daemon.kill().and_then(|()| daemon.wait());
        }
    }
}

#[test]
fn a_cancelled_array_is_resumed_by_the_same_lines() {
    let Some(cluster) = Cluster::start() else {
        return;
    };
    let manual = fs::read_to_string(common::project("docs/reference/studies.md")).unwrap();
    let lines = manual
        .split("```")
        .find(|block| block.contains("sbatch"))
        .unwrap();
    let lines = lines
        .trim_start_matches("sh")
        .replace("--array=1-20", "--array=1-3");
    let study = Study::new(&["hang"], "timeout = 600", "[2, 3, 4]");
    let mut submit = cluster.shell(&lines);
    submit.current_dir(study.path(""));

    // Each task solves its first cell, and then hangs in the second.
    let mut first = submit.stdout(Stdio::null()).spawn().unwrap();
    cluster.wait_until(|| study.run("results", &["--commands"]).stdout.lines().count() == 3);
    cluster.run("scancel --me").exits(0);
    assert!(!first.wait().unwrap().success());
    study.run("results", &["--merge"]).exits(3);
    assert_eq!(study.statuses("results"), ["solved"; 3]);
    let before = study.records("results");

    common::run(submit.env("FAULTY_RELEASED", "1")).exits(0);
    assert_eq!(study.statuses("results"), ["solved"; 6]);
    assert!(study.records("results").iter().step_by(2).eq(&before));
}
