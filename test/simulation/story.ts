// One seed's story: a few runs that meet trouble, and then calm ones until the matter is settled.
import { capacityOf, offsetOfPart } from '../../lib/engine/plan.js';
import { Bucket } from './bucket.js';
import { Chance } from './chance.js';
import { changeOf, hasIdentity } from './input.js';
import { checkAftermath, checkEnding, insist, reusableParts, savedUpload } from './promises.js';
import { Run, type World } from './run.js';
import { Timeline } from './time.js';

const DEEDS = ['write', 'expire', 'losePart', 'swapPart', 'damage'] as const;

/** Plays a story, and says how each of its runs ended. Throws if a promise was broken. */
export async function play(seed: number): Promise<string[]> {
  const story = new Story(new Chance(seed));
  const endings = () => story.world.runs.map((run) => run.ending);
  await story.play().catch((cause) => {
    throw new Error(`Seed ${seed} (${endings().join(', ')}): ${cause.message}`, { cause });
  });
  return endings();
}

class Story {
  readonly world: World;
  /** Uploads whose id was never saved, whose abort failed, or whose checkpoint was taken away. */
  readonly #excused = new Set<string>();
  #bytes: Buffer;

  constructor(chance: Chance) {
    const grows = chance.odds(0.2);
    const plan = { partSize: chance.pick(8, 11, 16), maxParts: grows ? 20 : 10, grows };
    this.world = {
      chance,
      plan,
      timeline: new Timeline(),
      bucket: new Bucket(),
      checkpoint: chance.odds(0.75) ? { text: '' } : undefined,
      kind: chance.pick('file', 'file', 'object', 'url', 'stream', 'stream', 'stream', 'sized'),
      staged: chance.odds(0.4) ? [] : undefined,
      ifNotExists: chance.odds(0.2),
      runs: [],
    };
    const boundary = offsetOfPart(plan, chance.between(1, grows ? 13 : 11));
    this.#bytes = chance.bytes(Math.max(boundary + chance.pick(-3, -1, 0, 0, 1, 5), 0));
  }

  async play(): Promise<void> {
    const { chance, timeline } = this.world;
    if (chance.odds(0.15)) this.#meddle('write');
    for (let left = chance.between(1, 4); left > 0; left--) {
      await this.#roughRuns();
      // Otherwise the next run starts while requests of this one are still on their way.
      if (chance.odds(0.5)) await timeline.run();
      if (chance.odds(0.25)) this.#bytes = changeOf(this.#bytes, chance);
      if (chance.odds(0.3)) this.#meddle(chance.pick(...DEEDS));
    }
    await timeline.run();
    await this.#calmRuns();
    await timeline.run();
    checkAftermath(this.world, this.#excused);
  }

  /** One run, or two at once. */
  async #roughRuns(): Promise<void> {
    const { chance, timeline } = this.world;
    const inputs = [this.#bytes];
    if (chance.odds(0.15)) inputs.push(chance.pick(this.#bytes, changeOf(this.#bytes, chance)));
    const runs = inputs.map((bytes) => {
      const run = new Run(this.world, bytes, { settings: chance.odds(0.04) ? 'other' : 'usual' });
      for (let left = chance.pick(0, 1, 1, 2); left > 0; left--) {
        timeline.after(chance.between(0, chance.pick(150, 400, 1500)), () => this.#disturb(run));
      }
      return run;
    });
    await timeline.run(() => runs.every((run) => run.isOver));
    for (const run of runs) this.#review(run, runs.length > 1);
  }

  #disturb(run: Run): void {
    const { chance, timeline } = this.world;
    if (run.isOver) return;
    if (chance.odds(0.1)) return run.input.edit();
    const event = chance.pick('kill', 'kill', 'kill', 'stop', 'stop', 'cancel', 'outage', 'other');
    if (event === 'kill') run.process.kill();
    else if (event === 'stop' || event === 'cancel') run.interrupt(event);
    else if (event === 'other')
      this.#meddle(chance.pick('write', 'write', 'expire', 'losePart', 'swapPart'));
    else {
      run.link.isDown = true;
      timeline.after(chance.pick(300, 5000, 500_000), () => (run.link.isDown = false));
    }
  }

  /** What somebody else does to the bucket or the checkpoint. */
  #meddle(deed: (typeof DEEDS)[number]): void {
    const { bucket, chance, checkpoint } = this.world;
    if (deed === 'write') bucket.put({ bytes: chance.bytes(9), token: '', writer: this }, false);
    if (deed === 'expire') bucket.uploads.clear();
    if (deed === 'losePart') bucket.uploads.forEach((parts) => parts.delete(chance.between(1, 5)));
    if (deed === 'swapPart') {
      for (const parts of bucket.uploads.values()) {
        const part = parts.get(1);
        if (part) parts.set(1, chance.bytes(part.length));
      }
    }
    if (deed === 'damage' && checkpoint?.text) {
      const saved = savedUpload(this.world);
      const at = chance.between(0, checkpoint.text.length - 1);
      checkpoint.text = `${checkpoint.text.slice(0, at)}7${checkpoint.text.slice(at + 1)}`;
      if (saved && !savedUpload(this.world)) this.#excused.add(saved.id);
    }
  }

  #review(run: Run, hadRival = false): void {
    checkEnding(run);
    const { known, triedToAbort } = run.link;
    for (const id of known) {
      if (!this.world.bucket.uploads.has(id) || id === savedUpload(this.world)?.id) continue;
      const isExcused = run.process.isKilled || triedToAbort.has(id) || hadRival;
      insist(isExcused, 'parts that are kept can be resumed');
      this.#excused.add(id);
    }
  }

  /** The user does as each error says. Then only an error about the input or the key may remain. */
  async #calmRuns(): Promise<void> {
    const { bucket, checkpoint, timeline, plan, ifNotExists, kind } = this.world;
    const fits = this.#bytes.length <= capacityOf(plan);
    const isTaken = ifNotExists && bucket.commits.length > 0;
    const expected = !fits ? 'TOO_LARGE' : isTaken ? 'ALREADY_EXISTS' : undefined;

    for (const isLast of [false, false, true]) {
      const saved = savedUpload(this.world);
      const reusable = reusableParts(this.world, this.#bytes);
      const run = new Run(this.world, this.#bytes, { calm: true });
      await timeline.run(() => run.isOver);
      this.#review(run);
      const code = run.error?.code;
      if (!isLast && run.error?.message.includes('Run again: ')) continue;
      if (
        !isLast &&
        (code === 'CHECKPOINT_INVALID' || (code === 'SOURCE_CHANGED' && !hasIdentity(kind)))
      ) {
        if (saved) bucket.uploads.delete(saved.id);
        else checkpoint!.text = '';
        continue;
      }

      insist(code === expected, `a calm run ends in ${expected ?? 'success'}`);
      if (!run.outcome) return;
      insist(bucket.commits.at(-1)!.bytes.equals(this.#bytes), 'the object is the last input');
      insist(!checkpoint?.text, 'success removes the checkpoint');
      const left = this.world.staged?.filter((it) => it.uploadId === saved?.id && it.holdsAnything);
      insist(!left?.length, 'a resume removes what earlier runs staged');
      const wentOn = saved && run.outcome.content.upload?.id === saved.id;
      const resent = reusable.filter((number) => run.link.sentParts.has(number));
      return insist(!wentOn || resent.length === 0, 'a saved part is not sent again');
    }
  }
}
