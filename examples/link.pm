// A sender pushes 1,000 packets over a lossy link, and gives up on a packet after some retries.
// Losses come in bursts: after a loss, the next try is lost with the probability `burst`.

dtmc

const int retries;
const double burst;
const int packets = 1000;
const double loss = 0.001;

module sender
  sent : [0..packets];
  losses : [0..retries+1];

  [] sent<packets & losses=0 -> 1-loss : (sent'=sent+1) + loss : (losses'=1);
  [] losses>0 & losses<=retries
    -> 1-burst : (sent'=sent+1) & (losses'=0) + burst : (losses'=losses+1);
endmodule

label "bad" = losses>retries;
