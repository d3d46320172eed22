// Draws a replay from its data: {trace, summary, notes, comparison, pictures}, where comparison comes
// from ranking.c and verdict.c, and pictures from snapshots.c. A live run has only {mode, run}, which
// jobs.js draws. A user's text only ever becomes textContent.
// A chart has one path per colour, not one element per task, which keeps it quick.
'use strict';

const $ = (selector) => document.querySelector(selector);
const data = JSON.parse($('#data').textContent);
const MARGIN = { left: 62, right: 14, top: 22, bottom: 22 };
const UNITS = [[864e8, 'd', 100 * 36e8], [36e8, 'h', 3 * 36e8], [6e7, 'min', 6e8], [1e6, 's', 1e6],
               [1e3, 'ms', 1e3], [1, 'µs', 0]];
let charts = [];

const unitFor = (us) => UNITS.find(([, , from]) => us >= from);
const number = (n) => n.toLocaleString('en');
const count = (n, one, many = one + 's') => `${number(n)} ${n === 1 ? one : many}`;

function duration(us, [unit, name] = unitFor(us)) {
  return `${number(+(us / unit).toFixed(2))} ${name}`;
}

function add(parent, tag, attributes = {}, text = '') {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const laneName = (cpu) => cpu < 0 ? 'crowd' : `cpu ${cpu}`;

// Each CPU's tasks end to end. Those that migrate come last, where they leave or join the bar.
// The crowd has a row of its own, in which a task takes its share of the CPUs that are not held.
function stack(picture, tasks, side) {
  const cpus = tasks.some((task) => task.before < 0 || task.after < 0) ? [...picture.cpus, -1] : picture.cpus;
  const lanes = cpus.map((cpu, row) => ({ cpu, row, set: picture.sets[row] ?? '-', load: 0, bars: [] }));
  const byCpu = new Map(lanes.map((lane) => [lane.cpu, lane]));
  for (const moved of [false, true]) {
    for (const task of tasks.filter((each) => each.moved === moved)) {
      const lane = byCpu.get(task[side]);
      lane.bars.push({ task, lane, start: lane.load, end: lane.load += task.size / (lane.cpu < 0 ? picture.unheld : 1) });
    }
  }
  return { side, lanes, makespan: Math.max(...lanes.map((lane) => lane.load)) };
}

// A task's rectangle. Wide ones leave a gap; none is drawn thinner than `least`.
function outline(chart, bar, least = 0) {
  const left = chart.x(bar.start), width = chart.x(bar.end) - left;
  const drawn = Math.max(width > 4 ? width - 1 : width, least).toFixed(2);
  const height = chart.pitch - (chart.pitch > 12 ? 4 : 1);
  return `M${left.toFixed(2)} ${chart.y(bar.lane.row)}h${drawn}v${height}h-${drawn}z`;
}

function drawAxis(chart, span, bottom) {
  const unit = unitFor(span), rough = span / unit[0] / Math.max(2, chart.width / 110);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((n) => n * power >= rough) * power * unit[0];
  for (let us = 0; us <= span; us += step) {
    const x = chart.x(us);
    add(chart.svg, 'line', { x1: x, x2: x, y1: chart.top ?? MARGIN.top, y2: bottom + 3 });
    if (x < (chart.right ?? chart.width) - 24)
      add(chart.svg, 'text', { class: 'tick', x, y: bottom + 12 }, us ? duration(us, unit) : '0');
  }
}

// Neighbours that are too thin to tell apart become one rectangle.
function drawLanes(chart) {
  const paths = { A: '', B: '', stays: '', moved: '' };
  const labelEvery = Math.ceil(11 / chart.pitch);
  for (const lane of chart.lanes) {
    const set = lane.set === '-' ? '' : lane.set;
    let run = null;
    lane.bars.forEach((bar, i) => {
      const next = lane.bars[i + 1], thin = (each) => chart.x(each.end) - chart.x(each.start) <= 4;
      run = { lane, start: run ? run.start : bar.start, end: bar.end };
      if (next && next.task.moved === bar.task.moved && thin(bar) && thin(next)) return;
      paths[bar.task.moved ? 'moved' : set || 'stays'] += outline(chart, run, bar.task.moved ? 1.5 : 0);
      run = null;
    });
    if (lane.row % labelEvery === 0) {
      const y = chart.y(lane.row) + chart.pitch / 2 - 1;
      add(chart.svg, 'text', { class: 'cpu', x: MARGIN.left - 5, y }, `${laneName(lane.cpu)} ${set}`.trim());
    }
  }
  for (const [name, d] of Object.entries(paths)) add(chart.svg, 'path', { class: name, d });
}

function drawChart(chart, picture, span) {
  const svg = chart.svg = $('#' + chart.side);
  chart.width = svg.parentNode.clientWidth;
  chart.pitch = Math.max(3, Math.min(30, Math.floor(768 / chart.lanes.length)));
  chart.x = (us) => MARGIN.left + us / span * (chart.width - MARGIN.left - MARGIN.right);
  chart.y = (row) => MARGIN.top + row * chart.pitch;

  const bottom = chart.y(chart.lanes.length), bound = picture.lower_bound_us;
  const caption = `${duration(chart.makespan)}` + (bound ? `, ${(chart.makespan / bound).toFixed(3)} × L` : '');
  svg.replaceChildren();
  svg.setAttribute('height', bottom + MARGIN.bottom);
  svg.setAttribute('aria-label', `The load of each CPU ${chart.side} the boundary: at most ${caption}`);
  svg.parentNode.querySelector('span').textContent = caption;
  drawAxis(chart, span, bottom);
  drawLanes(chart);
  chart.found = add(svg, 'path', { class: 'found' });
  for (const [name, label, us] of [['bound', 'L', bound], ['limit', 'c·L', bound * picture.ratio]]) {
    if (name === 'limit' && us === bound) continue;
    add(svg, 'line', { class: name, x1: chart.x(us), x2: chart.x(us), y1: MARGIN.top - 5, y2: bottom });
    add(svg, 'text', { class: 'mark', x: chart.x(us), y: 9 }, label);
  }
  chart.pointed = add(svg, 'path', { class: 'pointed' });
  chart.barOf = new Map(chart.lanes.flatMap((lane) => lane.bars.map((bar) => [bar.task, bar])));
  svg.onpointermove = svg.onpointerdown = (event) => point(taskAt(chart, event), event);
  svg.onpointerleave = () => point(null);
}

function taskAt(chart, event) {
  const box = chart.svg.getBoundingClientRect(), x = event.clientX - box.left;
  const lane = chart.lanes[Math.floor((event.clientY - box.top - MARGIN.top) / chart.pitch)];
  return x >= MARGIN.left && lane?.bars.find((bar) => x < chart.x(bar.end))?.task;
}

// Puts the text beside the pointer, or hides the tip if there is none.
function showTip(text, event) {
  const tip = $('#tip');
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = tip.style.top = '0';
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${Math.min(event.clientY + 16, innerHeight - tip.offsetHeight - 4)}px`;
}

// Outlines a task in both charts and names it beside the pointer.
function point(task, event) {
  for (const chart of charts)
    chart.pointed.setAttribute('d', task ? outline(chart, chart.barOf.get(task), 1) : '');
  if (!task) return showTip(null);
  const where = task.moved ? `migrated from ${laneName(task.before)} to cpu ${task.after}`
    : task.after < 0 ? 'in the crowd' : `on cpu ${task.after}`;
  return showTip(`${task.name}\n${duration(task.size)}, ${where}`, event);
}

function search() {
  const wanted = $('#search').value.toLowerCase();
  for (const chart of charts) {
    const bars = [...chart.barOf.values()].filter((bar) => wanted && bar.task.name.toLowerCase().includes(wanted));
    chart.found.setAttribute('d', bars.map((bar) => outline(chart, bar, 2)).join(''));
    $('#matches').textContent = wanted ? count(bars.length, 'match', 'matches') : '';
  }
}

function showBatch() {
  const picture = data.pictures[$('#batch').valueAsNumber];
  if (!picture) return;
  const tasks = picture.tasks.map(([index, size, before, after, name, moved]) =>
    ({ size, before, after, moved, name: name ?? `task ${index}` }));
  charts = ['before', 'after'].map((side) => stack(picture, tasks, side));

  const span = Math.max(1, picture.lower_bound_us * picture.ratio, ...charts.map((chart) => chart.makespan));
  for (const chart of charts) drawChart(chart, picture, span * 1.02);
  for (const item of document.querySelectorAll('.sets')) item.hidden = picture.policy !== 'ab';
  $('#limit').textContent = `c·L, with the ratio c = ${+picture.ratio.toFixed(4)} of policy ${picture.policy}`;
  $('#budget').textContent = `${count(picture.migrations, 'migration')} of a budget of ${number(picture.budget)}`;
  $('#boundary h2 span').textContent = `for batch ${picture.batch}` +
    (picture.extra ? `, at an extra boundary: ${picture.extra}` : '');
  Object.assign($('#meter'), { max: picture.budget, value: picture.migrations });
  search();
}

function showComparison({ rows, verdict, assumptions }) {
  const longest = Math.max(...rows.map((row) => row.ratio));
  $('#comparison').hidden = false;
  $('#verdict').textContent = verdict;
  for (const text of assumptions) add($('#assumptions'), 'li', {}, text);
  for (const row of rows) {
    const line = add($('#comparison tbody'), 'tr', { class: row.method + (row.chosen ? ' chosen' : '') });
    for (const text of [row.name + (row.chosen ? ' (shown above)' : ''), duration(row.makespan_us), row.ratio.toFixed(3)])
      add(line, 'td', {}, text);
    add(add(line, 'td', { class: 'bars' }), 'div').style.width = `${100 * row.ratio / longest}%`;
    add(line, 'td', {}, 'budget' in row ? `${number(row.migrations)} / ${number(row.budget)}` : '');
  }
}

function showReport({ trace, summary, notes, comparison, pictures }) {
  document.title += ` ${trace}`;
  $('#trace').textContent = trace;
  $('#totals').textContent = `${count(summary.tasks, 'task')} in ${count(summary.batches, 'batch', 'batches')} ` +
    `on ${count(summary.machines, 'CPU')}; ${duration(summary.total_us)} of work, ` +
    `the largest task ${duration(summary.largest_us)}`;
  if (comparison) showComparison(comparison);
  for (const note of [...comparison?.notes ?? [], ...notes]) add($('#notes'), 'li', {}, note);
  const drawn = pictures.filter((picture) => !picture.extra).length;
  $('#omitted').hidden = drawn === summary.batches;
  $('#omitted').textContent = `The trace is too large to draw in full: ${number(drawn)} of ` +
    `${count(summary.batches, 'batch', 'batches')} shown. The comparison covers all of it. ` +
    'A smaller --batch-size shows its start.';
  $('#boundary').hidden = pictures.length === 0;
  $('#chooser').hidden = pictures.length < 2;
  $('#batch').max = pictures.length - 1;
  $('#last').textContent = `of 0 to ${pictures.length - 1}`;
  $('#batch').oninput = window.onresize = showBatch;
  $('#search').oninput = search;
  showBatch();
}

document.title = $('#mode').textContent = `evenkeel ${data.mode ?? 'replay'}`;
if (data.summary) showReport(data);
