#!/bin/sh
cc -shared -fPIC base.c -o libbase.so
cc -shared -fPIC upper.c libbase.so -o libupper.so
cc main.c runtime.c libupper.so libbase.so -o app
