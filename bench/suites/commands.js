// Whole commands, start-up included, against the fastest peer at each kind of work.
import { BASELINE } from '../harness/programs.js';
import { aws, baseline, behindCurl, behindPigz, mc, put } from '../harness/uploaders.js';
import { rclone, resumable, s5cmd, staged } from '../harness/uploaders.js';
import { briefTime, connections, cpu, cpuTime, memory } from '../report/metrics.js';
import { outputSize, parts, serverLoad, speed } from '../report/metrics.js';
import { ratio, ratioAcross } from '../report/targets.js';
import { formatSize, GiB, MiB, TiB } from '../units.js';

const linkNames = { loopback: 'loopback', shaped: 'shaped link', far: 'far link' };

/** A peer that is too far behind to decide its table, and whose repeats would take minutes. */
export const once = (peer) => ({ ...peer, runs: 1 });

/** The same, where its pace is steady whatever the length: it gets only a share of the input. */
export const brief = (peer, share = 1 / 4) => ({ ...once(peer), share });

const works = {
  'file-loopback': {
    title: 'A file of SIZE',
    link: 'loopback',
    job: { source: 'file', bytes: 2 * GiB },
    peers: [aws, s5cmd, mc, brief(rclone)],
    atLeast: 0.75,
  },
  'file-shaped': {
    title: 'A file of SIZE',
    link: 'shaped',
    job: { source: 'file', bytes: 2 * GiB },
    peers: [aws, once(s5cmd), once(mc), brief(rclone)],
    atLeast: 1.4,
  },
  'file-far': {
    title: 'A file of SIZE',
    link: 'far',
    job: { source: 'file', bytes: GiB },
    peers: [aws, once(s5cmd), brief(mc), brief(rclone)],
    atLeast: 1.3,
  },
  'file-large-parts': {
    title: 'A file of SIZE in 62 MiB parts',
    link: 'shaped',
    job: { source: 'file', bytes: 2 * GiB, partBytes: 62 * MiB },
    peers: [aws, s5cmd, once(mc), brief(rclone, 1 / 2)],
    atLeast: 1.2,
  },
  'pipe-loopback': {
    title: 'A pipe of SIZE',
    link: 'loopback',
    job: { source: 'pipe', bytes: 2 * GiB },
    peers: [aws, s5cmd, mc, brief(rclone)],
    atLeast: 1.1,
  },
  'pipe-shaped': {
    title: 'A pipe of SIZE',
    link: 'shaped',
    job: { source: 'pipe', bytes: 2 * GiB },
    peers: [aws, s5cmd, brief(mc, 1 / 8), brief(rclone)],
    atLeast: 1.1,
  },
  'pipe-far': {
    title: 'A pipe of SIZE',
    link: 'far',
    job: { source: 'pipe', bytes: GiB },
    peers: [aws, once(s5cmd), brief(mc, 1 / 8), brief(rclone)],
    atLeast: 1,
  },
  'pipe-staging': {
    title: 'A pipe of SIZE, expected to be 1 TiB',
    link: 'shaped',
    // Longer than the others, so that the copy of the last part does not decide it.
    job: { source: 'pipe', bytes: 4 * GiB, expectedBytes: TiB },
    ours: staged,
    peers: [aws, brief(s5cmd, 1 / 2), brief(mc, 1 / 16), brief(rclone)],
    atLeast: 1.3,
  },
  url: {
    title: 'A URL of SIZE',
    link: 'shaped',
    job: { source: 'url', bytes: GiB },
    peers: [rclone, brief(behindCurl(aws)), brief(behindCurl(s5cmd))],
    atLeast: 3,
  },
  gzip: {
    title: 'A pipe of SIZE of logs, with gzip',
    link: 'loopback',
    job: { source: 'pipe', bytes: 512 * MiB, gzip: true },
    peers: [behindPigz(s5cmd)],
    atLeast: 1.4,
  },
  resume: {
    title: 'A pipe of SIZE, with and without --resume',
    link: 'loopback',
    job: { source: 'pipe', bytes: 2 * GiB },
    ours: resumable,
    peers: [put],
    atLeast: 0.85,
  },
};

const memoryTarget = (ours, link) => ({
  what: 'Peak memory',
  figure: ratioAcross(memory, ours, `pipe-${link}`, aws),
  atMost: 0.6,
});

export function withShare(peer, bytes) {
  if (!peer.share) return peer;
  const job = { bytes: Math.ceil(bytes * peer.share) };
  return { ...peer, name: `${peer.name} (on ${formatSize(job.bytes)})`, job };
}

function transfer(
  name,
  { title, link, job, ours = put, peers: fullPeers, atLeast },
  bytes = job.bytes,
) {
  const peers = fullPeers.map((peer) => withShare(peer, bytes));
  const sizeTarget = {
    what: 'Output size',
    figure: ratio(outputSize, ours, ...peers),
    atMost: 1.02,
  };
  return {
    name,
    title: `${title.replace('SIZE', formatSize(bytes))}, ${linkNames[link]}`,
    chart: speed,
    link,
    job: { ...job, bytes },
    contenders: [ours, ...peers],
    columns: [
      speed,
      cpu,
      memory,
      ...(job.gzip ? [outputSize] : []),
      parts,
      connections,
      serverLoad,
    ],
    targets: [
      { what: 'Speed', figure: ratio(speed, ours, ...peers), atLeast },
      ...(job.gzip ? [sizeTarget] : []),
      memoryTarget(ours, link),
    ],
  };
}

/** The tables that move many bytes. The first contender of each is ours. */
export const transfers = (size) =>
  Object.entries(works).map(([name, work]) => transfer(name, work, size));

const oneMiB = {
  name: 'one-mib',
  title: 'A file of 1 MiB, loopback',
  chart: briefTime,
  runs: 9,
  job: { source: 'file', bytes: MiB },
  contenders: [put, baseline, aws, s5cmd, mc, rclone],
  columns: [briefTime, cpuTime, memory],
  targets: [
    { what: `Time against ${BASELINE}`, figure: ratio(briefTime, put, baseline), atMost: 0.6 },
    memoryTarget(put, 'loopback'),
  ],
};

export const tables = (size) => [...transfers(size), oneMiB];
