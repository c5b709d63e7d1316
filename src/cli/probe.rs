//! `mediaproof probe`: places the calls of the test plan to one device, and judges the device.

use std::env;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::num::NonZeroU8;
use std::path::PathBuf;

use clap::Args;

use super::args::{ReportArgs, StandardArgs};
use super::destinations::Destinations;
use super::signals::Signals;
use super::tee::{PacketFile, Tee};
use super::{CommandResult, print};
use crate::base::Transport;
use crate::pipeline::{Analysis, Job, Keys, Mode, Progress, notice};
use crate::probe::{self, Account, Agent, Driver, Seed, Settings, Sockets, Uri, plan};
use crate::report::text::{cause, counted};

const PASSWORD_VARIABLE: &str = "MEDIAPROOF_PASSWORD";
/// The most calls at once. Each has twelve sockets, and a process often may have only 256.
const MOST_PARALLEL: u8 = 16;

pub const AFTER_HELP: &str = "\
It makes the device ring, and sends it odd offers. Probe only devices that you may test.

Exit status:
  0  Nothing failed. A device may decline any semantics.
  1  A check failed, or a --require'd semantics never passed on the wire.
  2  Bad usage, the device took no call, the run was interrupted, or a report could not be written.";

#[derive(Debug, Args)]
pub struct ProbeArgs {
    /// The device, such as sip:name@host or 'sip:name@host:5070;transport=tcp'
    // It is parsed later, because clap would repeat a password in it when it refuses it.
    #[arg(value_name = "TARGET", required_unless_present = "list")]
    target: Option<String>,
    /// List the tests
    #[arg(long, exclusive = true)]
    list: bool,
    /// Run only these tests or families
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    tests: Vec<String>,
    /// How many calls to have in progress at once
    #[arg(long, value_name = "N", default_value = "1", value_parser = parse_parallel)]
    parallel: NonZeroU8,
    /// The local address, with or without a SIP port [default: the one that leads to the device]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_bind)]
    bind: Option<SocketAddr>,
    /// Send every request through this outbound proxy
    #[arg(long, value_name = "URI")]
    proxy: Option<String>,
    /// The name for digest challenges; the password is read from MEDIAPROOF_PASSWORD
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// Also keep the packets, as pcapng; it holds SRTP keys and digest responses
    #[arg(long, value_name = "FILE")]
    write: Option<PathBuf>,
    #[command(flatten)]
    standard: StandardArgs,
    #[command(flatten)]
    reports: ReportArgs,
}

pub fn run(args: &ProbeArgs) -> CommandResult {
    let Some(target) = &args.target else {
        return Ok(print(plan::list().as_bytes()));
    };
    if !args.reports.device.is_empty() {
        return Err("probe judges only the device that it calls, so leave out --device".into());
    }
    let tests = plan::select(&args.tests)?;
    let destinations = Destinations::new(&args.reports, args.write.as_deref())?;
    let (settings, mut sockets) = connect(target, args)?;
    let policy = probe::policy(args.standard.policy());
    let analysis = Analysis::new(Keys::default(), policy, None)?;
    let mut seed = Seed::default();
    getrandom::fill(&mut seed).map_err(|error| format!("cannot get random bytes: {error}"))?;
    let run = destinations.start_run(std::iter::empty(), Progress::status_line())?;
    let packet_file = args
        .write
        .as_deref()
        .map(|path| PacketFile::create(path, &destinations));
    let packet_file = packet_file.transpose()?;
    let signals = Signals::listen()?;

    let name = settings.target.to_string();
    let local = settings.local;
    let agent = Agent::new(settings, &tests, args.parallel.get().into(), seed);
    notice(format_args!(
        "placing {} from {local} to {name}; Ctrl-C hangs up and finishes the reports",
        counted(agent.waiting().len() as u64, "test call")
    ));
    let job = Job {
        position: 0,
        name: &name,
        evidence_stem: "",
        mode: Mode::Probe,
    };
    analysis.examine(&run, job, |engine| {
        let mut tee = Tee {
            sink: &mut *engine,
            file: packet_file,
            run: &run,
        };
        let log =
            Driver::new(agent, &mut sockets, &mut tee, Some(&run.progress)).run(&signals.stop);
        tee.finish();
        probe::report(log, &name, engine)
    });
    Ok(run.finish())
}

/// Works out the way to the device, and opens the SIP port. Nothing is sent yet.
fn connect(target: &str, args: &ProbeArgs) -> Result<(Settings, Sockets), String> {
    let target: Uri = target
        .parse()
        .map_err(|error| format!("cannot call the target: {error}"))?;
    let proxy = args.proxy.as_deref().map(str::parse::<Uri>).transpose();
    let proxy = proxy.map_err(|error| format!("cannot use --proxy: {error}"))?;
    let account = args.user.as_deref().map(account).transpose()?;
    let first_hop = proxy.as_ref().unwrap_or(&target);
    let transport = first_hop.transport.unwrap_or(Transport::Udp);
    let next_hop = resolve(first_hop, args.bind)?;
    let local = match args.bind {
        Some(local) if !local.ip().is_unspecified() => local,
        _ => {
            let address = probe::address_towards(next_hop)
                .map_err(|error| format!("cannot reach {next_hop}: {}", cause(&error)))?;
            SocketAddr::new(address, args.bind.map_or(0, |local| local.port()))
        }
    };
    let sockets = Sockets::open(local, transport, next_hop, target.address())
        .map_err(|error| format!("cannot bind {local}: {}", cause(&error)))?;
    let settings = Settings {
        target,
        proxy,
        next_hop,
        local: sockets.local(),
        transport,
        account,
    };
    Ok((settings, sockets))
}

fn account(user: &str) -> Result<Account, String> {
    let password = env::var(PASSWORD_VARIABLE)
        .map_err(|_| format!("--user needs its password in {PASSWORD_VARIABLE}"))?;
    Ok(Account {
        user: user.to_owned(),
        password,
    })
}

/// The address of a URI's host, in the family of `--bind` if that is given, and else IPv4 first.
fn resolve(uri: &Uri, bind: Option<SocketAddr>) -> Result<SocketAddr, String> {
    let host = uri.bare_host();
    let found = (host, uri.port).to_socket_addrs();
    let found = found.map_err(|error| format!("cannot look up {host}: {}", cause(&error)))?;
    let address = found
        .map(|address| SocketAddr::new(address.ip().to_canonical(), address.port()))
        .filter(|address| bind.is_none_or(|bind| bind.is_ipv4() == address.is_ipv4()))
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or_else(|| format!("{host} has no address of the same IP version as --bind"))?;
    if !probe::is_unicast(address.ip()) {
        return Err(format!("{host} is not the address of one device"));
    }
    Ok(address)
}

fn parse_bind(text: &str) -> Result<SocketAddr, &'static str> {
    let without_port = text.trim_matches(['[', ']']).parse::<IpAddr>();
    let address = text
        .parse()
        .or(without_port.map(|address| SocketAddr::new(address, 0)));
    address.map_err(|_| "give an IP address of this host, with or without a port")
}

fn parse_parallel(text: &str) -> Result<NonZeroU8, String> {
    match text.parse::<NonZeroU8>() {
        Ok(count) if count.get() <= MOST_PARALLEL => Ok(count),
        _ => Err(format!("give a number from 1 to {MOST_PARALLEL}")),
    }
}
