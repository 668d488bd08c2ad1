// The smallest chain that shows every step of the backward search (docs/internals/backward.md).
// A job is either served at once or queued. A queued job is served, waits, or is lost.
// It is lost with probability 1/2 * (1/5) / (1 - 1/2) = 1/5.
dtmc

const int NEW = 0;
const int SERVED = 1;
const int QUEUED = 2;
const int LOST = 3;

module job
  s : [NEW..LOST] init NEW;

  [] s=NEW    -> 1/2 : (s'=SERVED) + 1/2 : (s'=QUEUED);
  [] s=QUEUED -> 3/10 : (s'=SERVED) + 1/2 : (s'=QUEUED) + 1/5 : (s'=LOST);
  [] s=SERVED | s=LOST -> true;
endmodule

label "bad" = s=LOST;
