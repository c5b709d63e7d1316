//! Real softphones that answer every call, on the loopback interface of a lab.

use std::fs;
use std::io::Write;
use std::process::Stdio;

use crate::lab::{Lab, Process, wait_until};

/// Where either phone takes calls, over UDP and TCP.
pub const TARGET: &str = "sip:dut@127.0.0.1:5062";

const BARESIP_CONFIG: &str = "\
sip_listen 127.0.0.1:5062
net_interface 127.0.0.1
audio_source ausine,400
audio_player aubridge,nil
audio_alert aubridge,nil
ausrc_srate 48000
ausrc_channels 2
video_source fakevideo,nil
video_display fakevideo,nil
video_size 160x120
video_fps 10
module_path /usr/lib/baresip/modules
module g711.so
module ausine.so
module aubridge.so
module vp8.so
module fakevideo.so
module srtp.so
module_app account.so
module_app menu.so
";

const LINPHONE_CONFIG: &str = "\
[sip]
sip_port=5062
sip_tcp_port=5062
sip_tls_port=0
use_ipv6=0
guess_hostname=0
contact=sip:dut@127.0.0.1
[rtp]
bundle=1
audio_rtp_port=-1
video_rtp_port=-1
[video]
automatically_accept=1
device=StaticImage: Static picture
displaytype=MSExtDisplay
size=qcif
[sound]
echocancellation=0
";

/// Starts baresip. `account` is the parameters of its account, such as `answermode=auto`.
pub fn baresip(lab: &Lab, account: &str) -> Process {
    fs::write(lab.path("config"), BARESIP_CONFIG).unwrap();
    let account = format!("<sip:dut@127.0.0.1>;regint=0;{account}\n");
    fs::write(lab.path("accounts"), account).unwrap();
    let phone = lab.start("baresip -f .", "phone.log");
    wait_for_port(lab);
    phone
}

/// Starts linphonec, with video and BUNDLE. It plays a sound from its own package.
pub fn linphone(lab: &Lab) -> Process {
    fs::create_dir_all(lab.path(".local/share/linphone")).unwrap();
    fs::write(lab.path("linphonerc"), LINPHONE_CONFIG).unwrap();
    let mut command = lab.command("linphonec -a -C -c linphonerc", "phone.log");
    command.env("HOME", lab.path("")).stdin(Stdio::piped());
    command
        .env_remove("XDG_DATA_HOME")
        .env_remove("XDG_CONFIG_HOME");
    let mut phone = Process(command.spawn().unwrap());
    // Its input stays open, since it quits at the end of that.
    let console = phone.0.stdin.as_mut().unwrap();
    let commands = "soundcard use files\nplay /usr/share/sounds/linphone/toy-mono.wav\n";
    console.write_all(commands.as_bytes()).unwrap();
    lab.wait_for("phone.log", "Using wav files");
    wait_for_port(lab);
    phone
}

fn wait_for_port(lab: &Lab) {
    wait_until(
        || lab.attempt("ss -ltn").1.contains(":5062"),
        || format!("the phone to listen:\n{}", lab.read("phone.log")),
    );
}
