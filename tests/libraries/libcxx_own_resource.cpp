// flags: -stdlib=libc++
// libraries: -lc++
#include "own_resource.cpp"
