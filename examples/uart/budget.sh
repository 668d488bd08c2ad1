#!/bin/sh
# Fails unless the design $1 stays within 12 FIT, and has the proof of that checked.
# At 100 MHz, 12 FIT is a mean time to failure of 3e19 cycles.
set -eu
pic3 "$1" --reset rst=1:2 --observe '*' --flip '*=0.72FIT' --clock 100MHz \
    --prop 'T>=3e19 [F "bad"]' --certificate budget.cert --junit budget.xml
pic3 verify "$1" budget.cert
