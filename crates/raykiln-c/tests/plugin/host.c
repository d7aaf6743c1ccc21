// Loads the plug-in that is named first, and prints its answer. Then loads and unloads the shared library that is
// named second, and says whether its code is still there for its threads.

#include <stdio.h>
#include <string.h>

#ifdef _WIN32
#include <windows.h>
#define OPEN(path) LoadLibraryA(path)
#define FIND GetProcAddress
#define CLOSE FreeLibrary
#define IS_LOADED(path) GetModuleHandleA(path)
typedef FARPROC symbol;
#else
#include <dlfcn.h>
#define OPEN(path) dlopen(path, RTLD_NOW)
#define FIND dlsym
#define CLOSE dlclose
#define IS_LOADED(path) dlopen(path, RTLD_NOW | RTLD_NOLOAD)
typedef void *symbol;
#endif

int main(int count, char **arguments) {
    if (count != 3) return 2;
    void *plugin = OPEN(arguments[1]), *library = OPEN(arguments[2]);
    if (!plugin || !library) return 3;
    symbol found = FIND(plugin, "plugin_distance");
    float (*distance)(void);
    memcpy(&distance, &found, sizeof distance);
    CLOSE(library);
    printf("distance %g, %s\n", distance(), IS_LOADED(arguments[2]) ? "resident" : "unloaded");
    return 0;
}
