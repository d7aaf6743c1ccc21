// Rust's standard library takes its random numbers from ProcessPrng in bcryptprimitives.dll, which Windows 10 has
// and Wine 8 lacks. scripts/other-cpus builds this file under that name.

#include <windows.h>

#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *data, SIZE_T length) {
    return length <= MAXDWORD && RtlGenRandom(data, (ULONG)length);
}
