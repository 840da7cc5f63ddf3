import type { PlannedFrame } from "../model/plan.ts";

const LIMITS = { frames: 5000, bytes: 2 * 2 ** 20, ms: 250 };

/** Gathers planned frames, so that the journal takes them in transactions of a bounded size. */
export class FrameBatch {
  readonly #deliver: (frames: PlannedFrame[]) => void;
  #frames: PlannedFrame[] = [];
  #bytes = 0;
  #since = performance.now();

  constructor(deliver: (frames: PlannedFrame[]) => void) {
    this.#deliver = deliver;
  }

  add(frame: PlannedFrame): void {
    this.#frames.push(frame);
    this.#bytes += frame.metadata_json?.length ?? 0;
  }

  isDue(): boolean {
    return (
      this.#frames.length >= LIMITS.frames ||
      this.#bytes >= LIMITS.bytes ||
      performance.now() - this.#since > LIMITS.ms
    );
  }

  flush(): void {
    this.#deliver(this.#frames);
    this.#frames = [];
    this.#bytes = 0;
    this.#since = performance.now();
  }
}
