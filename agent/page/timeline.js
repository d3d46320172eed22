// Draws a recording's lanes. It follows page.js, and reads data.timeline from timeline.c:
//   tasks       {name, basis, estimate_us, stays: [[time, cpu, migrated]],
//                corrections: [[time, size, reason]], end_us, measured_us, released};
//               one that was still running has no end, and CPU -1 is the crowd
//   boundaries  [[time, migrations, budget, the reason for an extra one]]
//   lending     [[time, cpu, lent]]
//   end_us, cut
/* global $, MARGIN, add, count, data, drawAxis, duration, laneName, number, showTip */
'use strict';

const LANE_HEIGHT_MAX = 160;

// A lane for each CPU, with the times in which it was lent, and its stays packed into tracks.
function layOut({ tasks, lending, end_us: last }) {
  const lanes = new Map();
  const laneOf = (cpu) => lanes.get(cpu) ?? lanes.set(cpu, { cpu, loans: [], stays: [] }).get(cpu);
  for (const [time, cpu, lent] of lending) {
    const { loans } = laneOf(cpu), open = loans.at(-1)?.open;
    if (lent && !open) loans.push({ start: time, end: last, open: true });
    if (!lent && open) Object.assign(loans.at(-1), { end: time, open: false });
  }
  for (const task of tasks) {
    let before = null;
    task.stays.forEach(([start, cpu, migrated], i) => {
      const end = task.stays[i + 1]?.[0] ?? task.end_us ?? last;
      before = { task, start, end, before: migrated && before, lane: laneOf(cpu) };
      before.lane.stays.push(before);
    });
  }
  for (const lane of lanes.values()) {
    const free = [];
    for (const stay of lane.stays.sort((a, b) => a.start - b.start)) {
      const track = free.findIndex((time) => time < stay.start);
      stay.track = track < 0 ? free.length : track;
      free[stay.track] = stay.end;
    }
    lane.tracks = Math.max(1, free.length);
  }
  return [...lanes.values()].sort((a, b) => a.cpu - b.cpu);
}

function describeStay({ task, start, end, lane, before }) {
  const [, size, reason] = task.corrections.at(-1) ?? [];
  return [
    task.name,
    `${laneName(lane.cpu)} from ${duration(start)} to ${duration(end)}` +
      (before ? `, migrated from cpu ${before.lane.cpu}` : ''),
    `estimated ${duration(task.estimate_us)}` + (task.basis ? ` (${task.basis})` : ''),
    size !== undefined && `corrected to ${duration(size)}` + (reason ? ` (${reason})` : ''),
    task.measured_us && `measured ${duration(task.measured_us)}`,
    'released' in task && `released: ${task.released}`,
  ].filter(Boolean).join('\n');
}

function describeBoundary([time, migrations, budget, reason]) {
  return `${reason ? `extra boundary (${reason})` : 'boundary'} at ${duration(time)}\n` +
    `${count(migrations, 'migration')} of a budget of ${number(budget)}`;
}

function describeAt(chart, lanes, boundaries, event) {
  const box = chart.svg.getBoundingClientRect();
  const x = event.clientX - box.left, y = event.clientY - box.top;
  const covers = ({ start, end }) => x >= chart.x(start) && x <= Math.max(chart.x(end), chart.x(start) + 2);
  const lane = lanes.find((each) => y >= each.top && y < each.top + each.height);
  const stay = lane?.stays.find((each) => y >= each.top && y < each.top + lane.pitch && covers(each));
  const near = boundaries.filter(([time]) => Math.abs(chart.x(time) - x) <= 4).slice(0, 4);
  if (stay) return describeStay(stay);
  if (near.length) return near.map(describeBoundary).join('\n');
  return lane?.loans.some(covers) && `cpu ${lane.cpu} is lent: any job may use it`;
}

function drawStays(chart, lanes, paths) {
  const box = ({ start, end }, top, height) =>
    `M${chart.x(start).toFixed(2)} ${top}H${Math.max(chart.x(end), chart.x(start) + 1).toFixed(2)}` +
    `v${height}H${chart.x(start).toFixed(2)}z`;
  const middle = (stay) => stay.top + stay.lane.pitch / 2;
  for (const lane of lanes) {
    for (const loan of lane.loans) paths.lent += box(loan, lane.top, lane.height - 2);
    for (const stay of lane.stays) {
      paths[stay.before ? 'moved' : 'stays'] += box(stay, stay.top, lane.pitch * 0.85);
      if (stay.before) paths.move += `M${chart.x(stay.start)} ${middle(stay.before)}V${middle(stay)}`;
      for (const [time] of stay.task.corrections.filter(([at]) => at > stay.start && at <= stay.end))
        paths.corrected += `M${chart.x(time)} ${middle(stay) - 3}l3 3l-3 3l-3 -3z`;
    }
    add(chart.svg, 'line', { x1: 0, x2: chart.width, y1: lane.top - 1, y2: lane.top - 1 });
    add(chart.svg, 'text', { class: 'cpu', x: MARGIN.left - 5, y: lane.top + lane.height / 2 }, laneName(lane.cpu));
  }
}

function drawTimeline({ boundaries, end_us: last }, lanes) {
  const svg = $('#timeline'), span = Math.max(1, last) * 1.01, width = svg.parentNode.clientWidth;
  const chart = { svg, width, x: (us) => MARGIN.left + us / span * (width - MARGIN.left - MARGIN.right) };
  const pitch = Math.max(2, Math.min(12, 480 / lanes.reduce((sum, lane) => sum + lane.tracks, 0)));
  const paths = { lent: '', stays: '', moved: '', boundary: '', extra: '', move: '', corrected: '' };
  let bottom = MARGIN.top;
  for (const lane of lanes) {
    lane.pitch = Math.min(pitch, LANE_HEIGHT_MAX / lane.tracks);
    lane.top = bottom;
    lane.height = Math.max(13, lane.tracks * lane.pitch + 10);
    for (const stay of lane.stays) stay.top = lane.top + 4 + stay.track * lane.pitch;
    bottom += lane.height;
  }
  svg.replaceChildren();
  svg.setAttribute('height', bottom + MARGIN.bottom);
  drawAxis(chart, span, bottom);
  drawStays(chart, lanes, paths);
  for (const [time, , , reason] of boundaries)
    paths[reason ? 'extra' : 'boundary'] += `M${chart.x(time)} ${MARGIN.top - 12}V${bottom}`;
  for (const [name, d] of Object.entries(paths)) add(svg, 'path', { class: name, d });
  svg.onpointermove = svg.onpointerdown = (event) => showTip(describeAt(chart, lanes, boundaries, event), event);
  svg.onpointerleave = () => showTip(null);
}

function showTimeline(timeline) {
  timeline.tasks.forEach((task, index) => { task.name ??= `task ${index}`; });
  const lanes = layOut(timeline);
  $('#happened').hidden = false;
  if (timeline.cut) $('#happened h2 span').textContent = `the first ${duration(timeline.end_us)} only`;
  drawTimeline(timeline, lanes);
  addEventListener('resize', () => drawTimeline(timeline, lanes));
}

if (data.timeline?.tasks.length) showTimeline(data.timeline);
