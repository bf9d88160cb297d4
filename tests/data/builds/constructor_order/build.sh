#!/bin/sh
cc main.c late.c runtime.c -o app
