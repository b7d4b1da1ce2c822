// Adds tooltips and keyboard control to the explorer's charts, and pins the address bar to a commit.
// Every page can be read without this script.
"use strict";

const DAY_MILLISECONDS = 86400000;
const MAX_DECIMALS = 6;
const TOOLTIP_GAP_PIXELS = 10;
// How many points each key moves the cursor. A month has about 21 trading days.
const KEY_STEPS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -21, PageDown: 21, Home: -Infinity, End: Infinity };

// An address that is copied from the address bar should name its commit, as every link does.
const permanentLink = document.getElementById("permanent");
if (permanentLink) history.replaceState(null, "", permanentLink.href + location.hash);

for (const container of document.querySelectorAll(".hovering")) addTooltip(container);

function countDecimals(value) {
  return (String(value).split(".")[1] ?? "").length;
}

function tooltipRow(label, value, style) {
  const row = document.createElement("div");
  row.className = style;
  row.appendChild(document.createElement("span")).textContent = label;
  row.appendChild(document.createElement("b")).textContent = value;
  return row;
}

// Gives one chart a cursor and a tooltip. The data is `InteractiveChart.tooltip_data` in charts.py.
function addTooltip(container) {
  const { first, days, series } = JSON.parse(container.querySelector("script").textContent);
  const chart = container.querySelector("svg");
  const spanInDays = Math.max(days.at(-1), 1);
  const cursor = chart.appendChild(document.createElementNS(chart.namespaceURI, "line"));
  const tooltip = container.appendChild(document.createElement("div"));
  const allValues = series.flatMap((curve) => curve.values);
  const mostDecimals = allValues.reduce((most, value) => Math.max(most, countDecimals(value)), 0);
  const decimals = Math.min(mostDecimals, MAX_DECIMALS);
  let selected = days.length - 1;
  let isTouch = false;

  function selectedDate() {
    return new Date(Date.parse(first) + days[selected] * DAY_MILLISECONDS).toISOString().slice(0, 10);
  }

  // Moves the cursor to the point at this position, and shows the values of that day.
  function show(position) {
    selected = Math.min(Math.max(position, 0), days.length - 1);
    const fraction = days[selected] / spanInDays;
    const attributes = { class: "pointer", x1: `${fraction * 100}%`, x2: `${fraction * 100}%`, y1: 0, y2: "91%" };
    for (const [name, value] of Object.entries(attributes)) cursor.setAttribute(name, value);
    const withValue = series.filter((curve) => curve.values[selected] !== null);
    tooltip.replaceChildren(
      tooltipRow(selectedDate(), "", ""),
      ...withValue.map((curve) => tooltipRow(curve.label, curve.values[selected].toFixed(decimals), curve.style)),
    );
    tooltip.hidden = false;
    // The tooltip goes on the side of the cursor that has more room.
    const box = chart.getBoundingClientRect();
    const x = box.left - container.getBoundingClientRect().left + fraction * box.width;
    const left = fraction > 0.5 ? x - tooltip.offsetWidth - TOOLTIP_GAP_PIXELS : x + TOOLTIP_GAP_PIXELS;
    tooltip.style.left = `${Math.max(left, 0)}px`;
  }

  function hide() {
    tooltip.hidden = true;
    cursor.removeAttribute("class");
  }

  // Returns the position of the point that is nearest to a pointer event.
  function nearestPosition(event) {
    const box = chart.getBoundingClientRect();
    const pointedDay = ((event.clientX - box.left) / box.width) * spanInDays;
    const next = days.findIndex((day) => day >= pointedDay);
    if (next < 0) return days.length - 1;
    if (next > 0 && pointedDay - days[next - 1] < days[next] - pointedDay) return next - 1;
    return next;
  }

  function openSelectedDay() {
    const address = container.dataset.address;
    if (address) location.assign(address.replace(/DATE(?=\?)/, selectedDate()));
  }

  tooltip.className = "reading";
  tooltip.setAttribute("role", "status");
  hide();
  chart.tabIndex = 0;
  // A finger cannot hover, so a tap shows the values and does not open the day.
  chart.addEventListener("pointerdown", (event) => {
    isTouch = event.pointerType === "touch";
    show(nearestPosition(event));
  });
  chart.addEventListener("pointermove", (event) => show(nearestPosition(event)));
  chart.addEventListener("pointerleave", (event) => {
    if (event.pointerType !== "touch") hide();
  });
  chart.addEventListener("click", (event) => {
    if (!isTouch && !event.target.closest("a")) openSelectedDay();
  });
  chart.addEventListener("focus", () => show(selected));
  chart.addEventListener("blur", hide);
  chart.addEventListener("keydown", (event) => {
    if (event.key === "Enter") openSelectedDay();
    const step = KEY_STEPS[event.key];
    if (!step) return;
    event.preventDefault();
    show(selected + step);
  });
}
