#!/bin/sh
cc -shared -fPIC lib.c -Wl,-Bsymbolic -o libx.so
cc -no-pie -fno-pic main.c runtime.c libx.so -o app
