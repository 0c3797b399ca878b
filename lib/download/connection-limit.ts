/** More connections stay only if they make the download this many times as fast. */
const WORTHWHILE_GAIN = 1.25;
/** The first round on new connections includes their handshakes, so they get a second. */
const TRIAL_ROUNDS = 2;
/** One round may be slow by chance. */
const SLOW_ROUNDS = 3;
const FIRST_PAUSE_ROUNDS = 4;
const MAX_PAUSE_ROUNDS = 256;

/** A range that was read whole. */
export interface Sample {
  bytes: number;
  /** From the request to the last byte. */
  tookMs: number;
  /** From the reply's headers to the last byte. */
  bodyMs: number;
  inFlight: number;
}

/**
 * How many ranges should be in flight. It doubles while that adds speed, and halves when a request
 * fails. Speed is measured in rounds, each of as many ranges as the limit allows at once.
 */
export class ConnectionLimit {
  value: number;
  /** Changes with `value`. A request from an earlier generation says nothing about the present limit. */
  generation = 0;
  readonly #max: number;
  #round = newRound();
  /** The limit before the one that is on trial, and its speed. */
  #trial: { value: number; speed: number; roundsLeft: number } | undefined;
  #roundsToWait = 0;
  #pauseRounds = FIRST_PAUSE_ROUNDS;
  #slowRounds = 0;

  constructor(first: number, max: number) {
    this.value = Math.min(first, max);
    this.#max = max;
  }

  /** False once the ranges spend so long waiting for replies that one unbroken body would be faster. */
  get beatsOneConnection(): boolean {
    return this.#slowRounds < SLOW_ROUNDS;
  }

  /** Records that the consumer had to wait. If it never does, more connections cannot help. */
  starved(): void {
    this.#round.hasStarved = true;
  }

  succeeded(generation: number, { bytes, tookMs, bodyMs, inFlight }: Sample): void {
    if (generation !== this.generation) return;
    const round = this.#round;
    round.bytes += bytes;
    round.tookMs += tookMs;
    round.bodyMs += bodyMs;
    round.mostInFlight = Math.max(round.mostInFlight, inFlight);
    if (++round.ranges < this.value) return;
    this.#round = newRound();
    this.#judge((round.mostInFlight * round.bytes) / round.tookMs, round.hasStarved);
    const isSlow = round.mostInFlight * round.bodyMs * WORTHWHILE_GAIN < round.tookMs;
    this.#slowRounds = isSlow && round.hasStarved && !this.#trial ? this.#slowRounds + 1 : 0;
  }

  failed(generation: number): void {
    if (generation !== this.generation) return;
    this.#retreatTo(this.#trial?.value ?? Math.floor(this.value / 2));
  }

  #judge(speed: number, hasStarved: boolean): void {
    const trial = this.#trial;
    if (trial && speed < trial.speed * WORTHWHILE_GAIN) {
      if (--trial.roundsLeft === 0) this.#retreatTo(trial.value);
      return;
    }
    if (trial) this.#pauseRounds = FIRST_PAUSE_ROUNDS;
    this.#trial = undefined;
    if (this.#roundsToWait-- > 0 || !hasStarved || this.value === this.#max) return;
    this.#trial = { value: this.value, speed, roundsLeft: TRIAL_ROUNDS };
    this.#set(Math.min(this.value * 2, this.#max));
  }

  /** Links and servers change, so a higher limit is tried again, but ever more rarely. */
  #retreatTo(value: number): void {
    this.#trial = undefined;
    this.#roundsToWait = this.#pauseRounds;
    this.#pauseRounds = Math.min(this.#pauseRounds * 4, MAX_PAUSE_ROUNDS);
    this.#set(value);
  }

  #set(value: number): void {
    this.value = value;
    this.generation++;
    this.#round = newRound();
  }
}

/** The sums over a round's ranges. */
interface Round extends Omit<Sample, 'inFlight'> {
  ranges: number;
  mostInFlight: number;
  hasStarved: boolean;
}

function newRound(): Round {
  return { ranges: 0, bytes: 0, tookMs: 0, bodyMs: 0, mostInFlight: 0, hasStarved: false };
}
