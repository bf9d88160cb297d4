// Stands for a memory error: it overwrites the function that closes `io.stdout` with another of the same type.
// It is linked with --wrap=luaL_openlibs, and the analysis never sees it.
#include "lauxlib.h"
#include "lualib.h"

void __real_luaL_openlibs(lua_State *L);

void __wrap_luaL_openlibs(lua_State *L) {
  __real_luaL_openlibs(L);
  lua_getglobal(L, "io");
  lua_getfield(L, -1, "stdout");
  ((luaL_Stream *)lua_touserdata(L, -1))->closef = lua_gettop;
  lua_pop(L, 2);
}
