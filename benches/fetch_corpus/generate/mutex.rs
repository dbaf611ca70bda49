//! Families whose processes compete for a resource.

use super::before;
use super::network::Network;

/// Fischer's protocol: write your number, wait for longer than a write takes, and read it back.
pub fn fischer(n: u32) -> Network {
    let mut net = Network::new("fischer", n);
    net.int("id", 0..=n, 0);
    net.each(n, |net, _| {
        net.process("P#").clock("x#");
        net.location("A").initial();
        net.location("req").invariant("x#<=10");
        net.location("wait");
        net.location("cs").label("cs#");
        net.edge("A", "req", "tau").guard("id==0").update("x#=0");
        net.edge("req", "wait", "tau").guard("x#<=10").update("x#=0;id=#");
        net.edge("wait", "req", "tau").guard("id==0").update("x#=0");
        net.edge("wait", "cs", "tau").guard("x#>10&&id==#");
        net.edge("cs", "A", "tau").update("id=0");
    });
    net
}

/// Trains share a bridge. The gate stops latecomers, and queues them in a ring buffer.
pub fn train_gate(n: u32) -> Network {
    let mut net = Network::new("train_gate", n);
    net.events(&["go", "appr", "leave", "stop"]);
    net.each(n, |net, _| net.events(&["go#", "appr#", "leave#", "stop#"]));

    net.process("Gate");
    net.array("buffer", n, 1..=n, 1);
    net.int("head", 0..=n - 1, 0);
    net.int("length", 0..=n, 0);
    net.location("Free").initial();
    net.location("Occ");
    net.location("Transient").committed();
    let is_first = "length>0&&buffer[head]==#";
    let is_last = format!("length>0&&buffer[(head+length-1)%{n}]==#");
    let enqueue = format!("buffer[(head+length)%{n}]=#;length=length+1");
    let dequeue = format!("head=(head+1)%{n};length=length-1");
    net.each(n, |net, _| {
        net.edge("Free", "Occ", "go#").guard(is_first);
        net.edge("Free", "Occ", "appr#").guard("length==0").update(&enqueue);
        net.edge("Occ", "Transient", "appr#").update(&enqueue);
        net.edge("Occ", "Free", "leave#").guard(is_first).update(&dequeue);
        net.edge("Transient", "Occ", "stop#").guard(&is_last);
    });

    net.each(n, |net, _| {
        net.process("Train#").clock("x#");
        net.location("Safe").initial();
        net.location("Appr").invariant("x#<=20");
        net.location("Stop");
        net.location("Start").invariant("x#<=15");
        net.location("Cross").invariant("x#<=5").label("cross#");
        net.edge("Safe", "Appr", "appr").update("x#=0");
        net.edge("Appr", "Cross", "tau").guard("x#>=10").update("x#=0");
        net.edge("Appr", "Stop", "stop").guard("x#<=10");
        net.edge("Stop", "Start", "go").update("x#=0");
        net.edge("Start", "Cross", "tau").guard("x#>=7").update("x#=0");
        net.edge("Cross", "Safe", "leave").guard("x#>=3");
        for event in ["appr", "stop", "go", "leave"] {
            net.sync(&format!("Train#@{event}"), &format!("Gate@{event}#"));
        }
    });
    net
}

/// Philosophers who put the first fork back if the second does not come in time.
pub fn dining_philosophers(n: u32) -> Network {
    let mut net = Network::new("dining_philosophers", n);
    net.each(n, |net, _| net.events(&["take#", "release#"]));
    net.each(n, |net, i| {
        let left = before(i, n);
        let (take_left, release_left) = (format!("take{left}"), format!("release{left}"));
        net.process("P#").clock("x#");
        net.location("idle").initial();
        net.location("acq").invariant("x#<=3");
        net.location("eat").invariant("x#<=10").label("eating#");
        net.location("rel").invariant("x#<=0");
        net.edge("idle", "acq", &take_left).update("x#=0");
        net.edge("acq", "idle", &release_left).guard("x#>=3");
        net.edge("acq", "eat", "take#").guard("x#<=3").update("x#=0");
        net.edge("eat", "rel", "release#").guard("x#>=10").update("x#=0");
        net.edge("rel", "idle", &release_left);
    });
    net.each(n, |net, _| {
        net.process("F#");
        net.location("free").initial();
        net.location("taken");
        net.edge("free", "taken", "take#");
        net.edge("taken", "free", "release#");
    });
    net.each(n, |net, i| {
        for action in ["take", "release"] {
            for fork in [before(i, n), i] {
                net.share("P#", &format!("F{fork}"), &[&format!("{action}{fork}")]);
            }
        }
    });
    net
}

/// Production cells that enter a critical region in turn, and fail if they stay for too long.
pub fn critical_region(n: u32) -> Network {
    let mut net = Network::new("critical_region", n);
    net.each(n, |net, _| net.events(&["enter#", "exit#"]));
    net.int("id", 0..=n, 0);

    net.process("counter");
    net.location("I").initial();
    net.location("C");
    net.edge("I", "C", "tau").guard("id==0").update("id=1");
    net.edge("C", "C", "tau").guard(&format!("id<{n}")).update("id=id+1");
    net.edge("C", "C", "tau").guard(&format!("id=={n}")).update("id=1");

    net.each(n, |net, _| {
        net.process("arbiter#");
        net.location("req").initial();
        net.location("ack");
        net.edge("req", "ack", "enter#").guard("id==#").update("id=0");
        net.edge("ack", "req", "exit#").update("id=#");
    });
    net.each(n, |net, _| {
        net.process("prodcell#").clock("x#");
        net.location("not_ready").initial();
        net.location("testing").invariant("x#<=10");
        net.location("requesting");
        net.location("critical").invariant("x#<=20");
        net.location("testing2").invariant("x#<=10");
        net.location("safe").label("safe#");
        net.location("error").label("error#");
        net.edge("not_ready", "testing", "tau").guard("x#<=20").update("x#=0");
        net.edge("testing", "not_ready", "tau").guard("x#>=10").update("x#=0");
        net.edge("testing", "requesting", "tau").guard("x#<=9");
        net.edge("requesting", "critical", "enter#").update("x#=0");
        net.edge("critical", "error", "tau").guard("x#>=20");
        net.edge("critical", "testing2", "exit#").guard("x#<=9").update("x#=0");
        net.edge("testing2", "error", "tau").guard("x#>=10");
        net.edge("testing2", "safe", "tau").guard("x#<=9");
    });
    net.each(n, |net, _| net.share("arbiter#", "prodcell#", &["enter#", "exit#"]));
    net
}

/// Processes that are independent but for one lock, which rests between two holders.
pub fn parallel_c(n: u32) -> Network {
    let mut net = Network::new("parallel_c", n);
    net.events(&["acquire", "release"]);
    net.each(n, |net, _| {
        net.process("P#").clock("x#");
        net.location("A").initial();
        net.location("B");
        net.location("C").invariant("x#<=3").label("access#");
        net.edge("A", "B", "tau").update("x#=0");
        net.edge("B", "A", "tau").guard("x#>=1");
        net.edge("B", "C", "acquire").guard("x#<1").update("x#=0");
        net.edge("C", "A", "release").guard("x#>=1");
    });
    net.process("lock").clock("y");
    net.location("U").initial();
    net.location("L");
    net.edge("U", "L", "acquire").guard("y>=1");
    net.edge("L", "U", "release").update("y=0");
    net.each(n, |net, _| net.share("P#", "lock", &["acquire", "release"]));
    net
}
