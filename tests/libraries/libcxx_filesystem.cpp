// flags: -stdlib=libc++
// libraries: -lc++
#include "filesystem.cpp"
