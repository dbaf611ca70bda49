//! Families of communication protocols.

use super::network::Network;

/// CSMA/CD: a frame takes 808 to send and 26 to propagate. The bus tells each station of a
/// collision in turn.
pub fn csmacd(n: u32) -> Network {
    let mut net = Network::new("csmacd", n);
    net.events(&["begin", "busy", "end", "cd"]);
    net.each(n, |net, _| net.events(&["cd#"]));

    net.process("Bus").int("j", 1..=n + 1, 1);
    net.clock("y");
    net.location("Idle").initial();
    net.location("Active");
    net.location("Collision").invariant("y<26");
    net.location("Loop").committed();
    net.edge("Idle", "Active", "begin").update("y=0");
    net.edge("Active", "Collision", "begin").guard("y<26").update("y=0");
    net.edge("Active", "Active", "busy").guard("y>=26");
    net.edge("Active", "Idle", "end").update("y=0");
    net.edge("Collision", "Loop", "tau").guard("y<26").update("j=1");
    net.edge("Loop", "Idle", "tau").guard(&format!("j=={n}+1&&y<26")).update("y=0;j=1");
    net.each(n, |net, _| {
        net.edge("Loop", "Loop", "cd#").guard("j==#").update("j=j+1");
    });

    net.each(n, |net, _| {
        let backing_off = "x#<2*26";
        net.process("Station#").clock("x#");
        net.location("Wait").initial();
        net.location("Start").invariant("x#<=808");
        net.location("Retry").invariant(backing_off);
        for (target, event) in
            [("Start", "begin"), ("Retry", "busy"), ("Wait", "cd"), ("Retry", "cd")]
        {
            net.edge("Wait", target, event).update("x#=0");
        }
        net.edge("Start", "Wait", "end").guard("x#==808").update("x#=0");
        net.edge("Start", "Retry", "cd").guard("x#<26").update("x#=0");
        for (target, event) in [("Start", "begin"), ("Retry", "busy"), ("Retry", "cd")] {
            net.edge("Retry", target, event).guard(backing_off).update("x#=0");
        }
        net.share("Bus", "Station#", &["begin", "busy"]);
        net.sync("Bus@cd#", "Station#@cd");
        net.share("Bus", "Station#", &["end"]);
    });
    net
}

/// FDDI's token ring: a station takes the token (`TT`), sends for 20, sends on if the token came
/// early, and releases it (`RT`).
pub fn fddi(n: u32) -> Network {
    let rotation = 50 * n;
    let mut net = Network::new("fddi", n);
    net.events(&["TT", "RT"]);
    net.each(n, |net, _| net.events(&["TT#", "RT#"]));

    // Two rounds alternate, each bounded by the clock that the other resets.
    let rounds = [
        (["q0", "q1", "q2", "q3", "q4"], "xA#", "xB#"),
        (["q4", "q5", "q6", "q7", "q0"], "xB#", "xA#"),
    ];
    net.each(n, |net, _| {
        net.process("P#").clock("trt#").clock("xA#").clock("xB#");
        for ([idle, late, early, extra, _], bounded, _) in rounds {
            net.location(idle);
            if idle == "q0" {
                net.initial();
            }
            net.location(late).invariant("trt#<=20");
            net.location(early).invariant("trt#<=20");
            net.location(extra).invariant(&format!("{bounded}<={}", rotation + 20));
        }
        for ([idle, late, early, extra, next], _, reset) in rounds {
            let resets = format!("trt#=0;{reset}=0");
            net.edge(idle, late, "TT").guard(&format!("trt#>={rotation}")).update(&resets);
            net.edge(idle, early, "TT").guard(&format!("trt#<{rotation}")).update(&resets);
            net.edge(late, next, "RT").guard("trt#==20");
            net.edge(early, extra, "tau").guard("trt#==20");
            net.edge(extra, next, "RT");
        }
    });

    net.process("R").clock("t");
    net.each(n, |net, i| {
        net.location("q#");
        if i == 1 {
            net.initial();
        }
        net.invariant("t<=0");
        net.location("r#");
    });
    net.each(n, |net, i| {
        net.edge("q#", "r#", "TT#").guard("t==0");
        net.edge("r#", &format!("q{}", i % n + 1), "RT#").update("t=0");
    });
    net.each(n, |net, _| {
        net.sync("P#@TT", "R@TT#");
        net.sync("P#@RT", "R@RT#");
    });
    net
}

/// Sensors report to a central unit, each in its own slot of a cycle.
pub fn fire_alarm(n: u32) -> Network {
    let cycle = 50 * n;
    let mut net = Network::new("fire_alarm", n);
    net.events(&["alive", "ack"]);
    net.each(n, |net, i| {
        let (start, end) = (20 * i - 10, 20 * i);
        net.process("sensor#").clock("x#");
        net.location("ini").initial().invariant(&format!("x#<={start}"));
        net.location("wait").invariant(&format!("x#<={}", start + 5));
        net.location("sent").invariant(&format!("x#<={end}"));
        net.location("fin").invariant(&format!("x#<={cycle}"));
        net.edge("ini", "wait", "tau").guard(&format!("x#>={start}"));
        net.edge("wait", "sent", "alive");
        net.edge("sent", "fin", "ack");
        net.edge("sent", "fin", "tau").guard(&format!("x#>={end}"));
        net.edge("fin", "ini", "tau").guard(&format!("x#>={cycle}")).update("x#=0");
    });
    net.process("C");
    net.location("I").initial();
    net.edge("I", "I", "ack");
    net.edge("I", "I", "alive");
    net.each(n, |net, _| net.share("sensor#", "C", &["alive", "ack"]));
    net
}

/// CorSSO's single sign-on: a client picks policy 1 or 2, and has 10 to collect that many
/// certificates.
pub fn corsso(n: u32) -> Network {
    let mut net = Network::new("corsso", n);
    net.each(n, |net, _| {
        net.process("P#").clock("x#").clock("y#");
        net.int("a#", 0..=3, 0);
        net.int("p#", 0..=3, 0);
        net.location("auth").initial();
        net.location("access").label("access#");
        net.edge("auth", "auth", "tau").guard("p#>0&&x#>2&&a#<2").update("a#=a#+1;x#=0");
        for policy in 1..=2 {
            let pick = format!("p#={policy};a#=0;x#=0;y#=0");
            net.edge("auth", "auth", "tau").guard("p#==0").update(&pick);
            net.edge("auth", "access", "tau").guard(&format!("y#<10&&p#=={policy}&&a#>={policy}"));
        }
        net.edge("access", "auth", "tau").update("p#=0");
    });
    net
}
