"use strict";
const form = document.getElementById("filters");
const search = form.querySelector("[type=search]");
const calls = [...document.querySelectorAll(".call")];
let texts;

function filter() {
  const verdicts = new Set([...form.querySelectorAll(":checked")].map((box) => box.value));
  const wanted = search.value.trim().toLowerCase();
  if (wanted) texts ??= calls.map((call) => searchable(call).toLowerCase());
  let shown = 0;
  calls.forEach((call, index) => {
    call.hidden = !verdicts.has(call.dataset.verdict) || (wanted !== "" && !texts[index].includes(wanted));
    if (!call.hidden) shown += 1;
  });
  form.querySelector("output").value = shown < calls.length ? `${shown} of ${calls.length} shown` : "";
}

// The list of passed checks is left out, or every call would match every rule.
function searchable(call) {
  const parts = call.matches(".brief") ? [call] : call.querySelectorAll(":scope > summary, .groups, .finding");
  return [...parts].map((part) => part.textContent).join(" ") + " " + (call.dataset.devices ?? "");
}

function reveal(id) {
  const call = document.getElementById(id);
  if (!call?.matches(".call")) return;
  call.hidden = false;
  call.open = true;
  call.scrollIntoView();
}

form.hidden = calls.length < 2;
form.addEventListener("input", filter);
form.addEventListener("submit", (event) => event.preventDefault());
document.getElementById("failures")?.addEventListener("click", (event) => reveal(event.target.hash?.slice(1)));
reveal(location.hash.slice(1));
