// The transmitter of uart.v, with its timer kept three times. A voter reads the majority, and that is
// written back in every cycle, so one flip of the timer is gone a cycle later.
module uart #(
    parameter DIVIDER = 8  // clock cycles in a bit
) (
    input            clk,
    input            rst,
    input            valid,
    input      [7:0] data,
    output           ready,
    output reg       tx
);
  reg [15:0] timer_a, timer_b, timer_c;
  reg [3:0] bits;  // bits left in this frame
  reg [8:0] shift;

  wire [15:0] timer = timer_a & timer_b | timer_a & timer_c | timer_b & timer_c;
  wire [15:0] next_timer = rst ? 0 : timer != 0 ? timer - 1 : bits != 0 || valid ? DIVIDER - 1 : 0;
  always @(posedge clk) {timer_a, timer_b, timer_c} <= {3{next_timer}};

  assign ready = bits == 0 && timer == 0;

  always @(posedge clk)
    if (rst) begin
      tx    <= 1;
      bits  <= 0;
      shift <= 0;
    end else if (timer == 0 && bits != 0) begin
      {shift, tx} <= {1'b0, shift};
      bits        <= bits - 1;
    end else if (timer == 0 && valid) begin
      tx    <= 0;
      shift <= {1'b1, data};
      bits  <= 9;
    end
endmodule
