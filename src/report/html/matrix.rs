//! Devices against semantics: how each device fared in the groups that it took part in.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use crate::base::Text;
use crate::report::limits::DEVICES;
use crate::report::record::{CallRecord, ExchangeRecord, Layer};
use crate::report::tally::{self, Counts, WIRE_SEMANTICS};
use crate::rules::Verdict;

/// With more devices than this, the page has a row per User-Agent.
const UNMERGED_DEVICES: usize = 40;
pub const OTHER_SEMANTICS: &str = "Other";

/// The groups of one device and semantics, by verdict. `None` counts groups that were not
/// negotiated, and in which the device broke no rule.
pub type Cell = Counts<Option<Verdict>>;
pub type Cells = BTreeMap<&'static str, Cell>;

/// The cells of each device.
#[derive(Debug, Default)]
pub struct Matrix {
    /// By User-Agent and address.
    devices: BTreeMap<(Text, Text), Cells>,
    /// The devices beyond the cap, by User-Agent alone.
    agents: BTreeMap<Text, Cells>,
    /// Those beyond that cap too.
    others: Cells,
}

/// One device, or all devices of one User-Agent.
pub struct Row {
    pub agent: Text,
    pub addresses: Vec<Text>,
    pub cells: Cells,
}

/// How one device fared in one group.
pub struct Participation {
    agent: Text,
    address: Text,
    column: &'static str,
    verdict: Option<Verdict>,
    /// It sent media, and another device signalled for it.
    is_by_proxy: bool,
}

/// What the results about one group say of one device.
struct Conduct<'a> {
    agent: &'a Text,
    address: &'a Text,
    worst: Option<Verdict>,
    has_wire_result: bool,
    is_by_proxy: bool,
}

impl<'a> Conduct<'a> {
    /// The entry of a device, which is added if there is none.
    fn of<'l>(
        list: &'l mut SmallVec<[Self; 4]>,
        agent: &'a Text,
        address: &'a Text,
    ) -> &'l mut Self {
        let known = list
            .iter()
            .position(|own| own.address == address && own.agent == agent);
        let position = known.unwrap_or_else(|| {
            list.push(Self {
                agent,
                address,
                worst: None,
                has_wire_result: false,
                is_by_proxy: false,
            });
            list.len() - 1
        });
        &mut list[position]
    }
}

impl Participation {
    /// Lists each group of the call once for every device that took part in it.
    pub fn list(call: &CallRecord, list: &mut Vec<Self>) {
        for (index, group) in call.groups.iter().enumerate() {
            let column = WIRE_SEMANTICS
                .into_iter()
                .find(|name| group.semantics == name);
            let mut devices = SmallVec::<[Conduct<'_>; 4]>::new();
            Conduct::of(&mut devices, &group.offerer_agent, &group.offerer);
            Conduct::of(&mut devices, &group.answerer_agent, &group.answerer);
            let mut is_partly_unjudged = false;
            for result in call.results_of(index) {
                let is_wire = result.layer == Layer::Wire;
                let own = Conduct::of(&mut devices, &result.party_agent, &result.party);
                own.worst = own.worst.max(Some(result.verdict));
                own.has_wire_result |= is_wire;
                own.is_by_proxy |= result.party_signalling.is_some();
                is_partly_unjudged |=
                    result.party.is_empty() && is_wire && result.verdict == Verdict::Inconclusive;
            }
            for own in devices.iter().filter(|own| !own.address.is_empty()) {
                let Conduct {
                    agent,
                    address,
                    worst,
                    is_by_proxy,
                    ..
                } = *own;
                let is_shown = own.has_wire_result && !is_partly_unjudged;
                let verdict = match group.wire {
                    _ if !group.status.is_in_force() => {
                        worst.filter(|worst| *worst != Verdict::Pass)
                    }
                    // Good signalling alone is no proof, where there was a wire to look at.
                    Some(Verdict::Inconclusive)
                        if !is_shown
                            && call.shows_wire()
                            && !only_signals(call, index, address) =>
                    {
                        worst.max(Some(Verdict::Inconclusive))
                    }
                    _ => worst.or(Some(Verdict::Inconclusive)),
                };
                list.push(Self {
                    agent: agent.clone(),
                    address: address.clone(),
                    column: column.unwrap_or(OTHER_SEMANTICS),
                    verdict,
                    is_by_proxy,
                });
            }
        }
        // A dialog with mids and no group can still break a rule.
        for result in call
            .results
            .iter()
            .filter(|result| result.verdict == Verdict::Fail)
        {
            if call
                .groups
                .iter()
                .all(|group| group.dialog != result.dialog)
            {
                list.push(Self {
                    agent: result.party_agent.clone(),
                    address: result.party.clone(),
                    column: OTHER_SEMANTICS,
                    verdict: Some(Verdict::Fail),
                    is_by_proxy: false,
                });
            }
        }
    }

    /// Whether this is about media that bypassed a B2BUA, and the other is the sender's own leg.
    fn repeats(&self, other: &Self) -> bool {
        self.is_by_proxy
            && !other.is_by_proxy
            && (&self.address, self.column) == (&other.address, other.column)
            && self.verdict <= other.verdict
    }
}

impl Matrix {
    /// Counts what the devices did in the legs of one conversation.
    pub fn add_conversation(&mut self, participations: &[Participation]) {
        for own in participations {
            if !(own.is_by_proxy && participations.iter().any(|other| own.repeats(other))) {
                let device = (own.agent.clone(), own.address.clone());
                let cells = self.devices.entry(device).or_default();
                tally::add(cells.entry(own.column).or_default(), own.verdict, 1);
            }
        }
        self.keep_within_cap();
    }

    /// Adds the matrix of further calls.
    pub fn merge(&mut self, other: Self) {
        for (device, cells) in other.devices {
            merge_cells(self.devices.entry(device).or_default(), cells);
        }
        for (agent, cells) in other.agents {
            merge_cells(self.agents.entry(agent).or_default(), cells);
        }
        merge_cells(&mut self.others, other.others);
        self.keep_within_cap();
    }

    /// Those that sort last give way, so the result does not depend on how calls were batched.
    fn keep_within_cap(&mut self) {
        while self.devices.len() > DEVICES.max
            && let Some(((agent, _), cells)) = self.devices.pop_last()
        {
            merge_cells(self.agents.entry(agent).or_default(), cells);
        }
        while self.agents.len() > DEVICES.max
            && let Some((_, cells)) = self.agents.pop_last()
        {
            merge_cells(&mut self.others, cells);
        }
    }

    /// Gives an address that has one User-Agent the cells in which it showed none.
    fn name_unnamed(&mut self) {
        let mut agents = BTreeMap::<Text, Vec<Text>>::new();
        for (agent, address) in self.devices.keys() {
            if !agent.is_empty() && !address.is_empty() {
                agents
                    .entry(address.clone())
                    .or_default()
                    .push(agent.clone());
            }
        }
        for (address, agents) in agents {
            if let [agent] = &agents[..]
                && let Some(cells) = self.devices.remove(&(Text::default(), address.clone()))
            {
                merge_cells(
                    self.devices.entry((agent.clone(), address)).or_default(),
                    cells,
                );
            }
        }
    }

    /// The rows of the table, the worst first.
    pub fn into_rows(mut self) -> Vec<Row> {
        self.name_unnamed();
        if !self.others.is_empty() {
            self.agents.insert("Other devices".into(), self.others);
        }
        for (agent, cells) in self.agents {
            merge_cells(
                self.devices.entry((agent, Text::default())).or_default(),
                cells,
            );
        }
        let is_crowded = self.devices.len() > UNMERGED_DEVICES;
        let mut rows: Vec<Row> = Vec::new();
        for ((agent, address), cells) in self.devices {
            match rows.last_mut() {
                Some(row) if is_crowded && row.agent == agent => {
                    row.addresses.push(address);
                    merge_cells(&mut row.cells, cells);
                }
                _ => rows.push(Row {
                    agent,
                    addresses: vec![address],
                    cells,
                }),
            }
        }
        rows.sort_by_key(|row| {
            std::cmp::Reverse(row.cells.values().flat_map(Cell::keys).max().copied())
        });
        rows
    }
}

/// Whether the device is a B2BUA that left the media of a group to the devices behind it.
fn only_signals(call: &CallRecord, group: usize, address: &Text) -> bool {
    let mut texts = call.exchanges.iter().flat_map(ExchangeRecord::texts);
    let mut results = call.results_of(group);
    texts.any(|sdp| sdp.party == address && sdp.changes.is_some())
        && results.any(|result| result.party_signalling.as_ref() == Some(address))
}

fn merge_cells(cells: &mut Cells, more: Cells) {
    for (column, cell) in more {
        tally::merge(cells.entry(column).or_default(), cell);
    }
}
