// One press of STOP for one drone, from its first sending to the drone's answer.
//
// A stop acts each time that it arrives. So it is sent again only while nothing shows that it has
// arrived, and that nobody has asked for something else since.

const PERIOD = 0.5; // s between tries
const PATIENCE = 60_000; // ms
const REFUSAL_SHOWN = 6000; // ms at least

export class Stopping {
  sentAt = performance.now();
  /** The drone's first answer, and the seconds that it took. */
  reply = null;
  seconds = null;
  /** Why the latest try got no answer. */
  problem = null;
  /** It is not sent again. */
  over = false;
  /** Without an answer, or after a refusal, the drone has been found to need no stop. */
  #isNeedless = false;
  #payload;

  /** Every try is the same, so an old stop has an old token, and cannot cancel the autopilot's return. */
  constructor(payload) {
    this.#payload = payload;
  }

  get token() {
    return this.#payload.token;
  }

  get isUnconfirmed() {
    return !this.reply?.ok && !this.#isNeedless;
  }

  get isFailing() {
    return this.isUnconfirmed && Boolean(this.reply ?? this.problem);
  }

  /** In ms. */
  get answerAge() {
    return performance.now() - this.sentAt - 1000 * this.seconds;
  }

  /** `send(payload, seconds)` is one try. */
  async deliver(send) {
    while (!this.over) {
      const pause = new Promise((resolve) => setTimeout(resolve, 1000 * PERIOD));
      await send(this.#payload, PERIOD).catch((error) => (this.problem = error.message));
      if (!this.over) await pause;
      this.over ||= performance.now() - this.sentAt > PATIENCE;
    }
  }

  /** Any reply of the drone's. One that comes between two tries, or after the last, counts too. */
  hear(reply) {
    if (reply.id !== this.#payload.id || this.reply) return;
    this.reply = reply;
    this.seconds = (performance.now() - this.sentAt) / 1000;
    this.over = true;
  }

  noteRest() {
    this.#isNeedless ||= this.reply ? this.answerAge > REFUSAL_SHOWN : this.over;
  }
}
