#!/bin/sh
cc -fPIC -c state.c
ar rc libstate.a state.o
cc -shared -fPIC lib.c libstate.a -Wl,-Bsymbolic -o libx.so
cc main.c runtime.c libstate.a libx.so -o app
