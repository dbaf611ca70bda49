//! Families that ask whether work ends by a deadline.

use super::network::Network;

/// A pipeline of `n` stations, each of three timed steps. The observer `P` reaches `error` if an
/// item takes longer than 1000.
pub fn gps_mc(n: u32) -> Network {
    const STEPS: u32 = 3;
    let (last_step, last_station) = (format!("start{}", STEPS + 1), format!("finished{n}"));
    let mut net = Network::new("gps_mc", n);
    net.events(&["finished0"]);
    net.each(n, |net, _| net.events(&["finished#"]));
    net.each(STEPS + 1, |net, _| net.events(&["start#"]));

    net.each(n, |net, i| {
        net.process("S#");
        net.location("idle").initial();
        net.location("start").committed();
        net.location("processing");
        net.location("done").committed();
        net.edge("idle", "start", &format!("finished{}", i - 1));
        net.edge("start", "processing", "start1");
        net.edge("processing", "done", &last_step);
        net.edge("done", "idle", "finished#");
    });
    for i in 1..=n {
        net.each(STEPS, |net, step| {
            let in_time = format!("x{i}_#<=2");
            net.process(&format!("Sub{i}_#")).clock(&format!("x{i}_#"));
            net.location("idle").initial();
            net.location("processing").invariant(&in_time);
            net.edge("idle", "processing", "start#").update(&format!("x{i}_#=0"));
            net.edge("processing", "idle", &format!("start{}", step + 1)).guard(&in_time);
        });
    }

    net.process("P").clock("z");
    net.location("idle").initial();
    net.location("error").label("error");
    net.location("finished");
    net.location("ok");
    net.edge("idle", "finished", "finished0").update("z=0");
    net.edge("finished", "error", "tau").guard("z>1000");
    net.edge("finished", "ok", &last_station).guard("z<=1000");
    net.edge("ok", "idle", "tau");

    net.share("P", "S1", &["finished0"]);
    net.share(&format!("S{n}"), "P", &[&last_station]);
    net.each(n - 1, |net, i| net.share("S#", &format!("S{}", i + 1), &["finished#"]));
    net.each(n, |net, _| {
        net.share("S#", "Sub#_1", &["start1"]);
        net.share("S#", &format!("Sub#_{STEPS}"), &[&last_step]);
    });
    net.each(n, |net, _| {
        for step in 2..=STEPS {
            let event = format!("start{step}");
            net.share(&format!("Sub#_{}", step - 1), &format!("Sub#_{step}"), &[&event]);
        }
    });
    net
}

pub struct Task {
    pub machine: u32,
    pub duration: u32,
}

/// Each job runs its tasks in order. The counter `C` reaches `done` if all end by the deadline.
pub fn job_shop(machines: u32, deadline: u32, jobs: &[Vec<Task>]) -> Network {
    let n = jobs.len() as u32;
    let mut net = Network::new("job_shop", n);
    net.events(&["count"]);
    net.each(machines, |net, _| net.events(&["get#", "rel#"]));
    net.each(n, |net, _| net.events(&["done#"]));

    net.each(machines, |net, _| {
        net.process("M#");
        net.location("idle").initial();
        net.location("busy");
        net.edge("idle", "busy", "get#");
        net.edge("busy", "idle", "rel#");
    });
    net.each(n, |net, i| job(net, &jobs[i as usize - 1]));

    net.process("C").clock("z").int("n", 0..=n, 0);
    net.location("idle").initial();
    net.location("done").label("scheduled");
    net.edge("idle", "idle", "count").update("n=n+1");
    let last_in_time = format!("n=={}&&(z<={deadline})", n - 1);
    net.edge("idle", "done", "count").guard(&last_in_time).update("n=n+1");

    for i in 1..=n {
        net.sync(&format!("J{i}@done{i}"), "C@count");
        net.each(machines, |net, _| net.share(&format!("J{i}"), "M#", &["get#", "rel#"]));
    }
    net
}

fn job(net: &mut Network, tasks: &[Task]) {
    let last = format!("i{}", tasks.len() + 1);
    net.process("J#").clock("x#");
    net.location("i1").initial();
    net.location("w1");
    net.location(&last).committed();
    net.location("done");
    for k in 2..=tasks.len() {
        net.location(&format!("i{k}"));
        net.location(&format!("w{k}"));
    }
    for (k, Task { machine, duration }) in (1..).zip(tasks) {
        let (idle, working, next) = (format!("i{k}"), format!("w{k}"), format!("i{}", k + 1));
        net.edge(&idle, &working, &format!("get{machine}")).update("x#=0");
        net.edge(&working, &next, &format!("rel{machine}")).guard(&format!("x#>={duration}"));
    }
    net.edge(&last, "done", "done#");
}
