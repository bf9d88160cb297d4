#!/bin/sh
cc main.c runtime.c -o app
