# From Verilog to a failure rate. pic3.toml has the settings.
#
#   make rank HARDEN=0   the failure rate of the unprotected design, and what causes it
#   make rank            the same for the hardened one
#   make budget          fails unless the rate is within BUDGET, and proves that it is

HARDEN = 1
# In FIT, which is one failure in 3.6e12 s.
BUDGET = 5
HERTZ = 200e6
BUILD = build
PIC3 = cargo run --quiet --release --

CHECK = $(PIC3) bench.v --const HARDEN=$(HARDEN) --clock $(HERTZ)Hz

.PHONY: budget rank clean

budget:
	mkdir -p $(BUILD)
	$(CHECK) --prop 'T>=3.6e12*$(HERTZ)/$(BUDGET) [F "bad"]' \
	  --junit $(BUILD)/budget.xml --certificate $(BUILD)/budget.cert
	$(PIC3) verify bench.v $(BUILD)/budget.cert

rank:
	$(CHECK) --prop 'T=? [F "bad"]' --rank-faults

clean:
	rm -rf $(BUILD)
