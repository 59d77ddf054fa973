<?php

declare(strict_types=1);

use App\Jobs\RecordPurchase;
use App\Jobs\RecordRefund;
use App\Models\User;
use App\Referrald\ReferraldException;
use Illuminate\Auth\Events\Registered;
use Illuminate\Support\Facades\DB;
use Illuminate\Support\Facades\Route;

Route::middleware('web')->group(function (): void {
    Route::post('/register', function (): string {
        $user = User::create();
        event(new Registered($user));

        return (string) $user->id;
    });

    Route::post('/pay', function (): void {
        DB::beginTransaction();
        dispatch(new RecordPurchase(request('order'), request('user'), (int) request('cents'), 'USD', new DateTime(
            request('at'),
        )));
        request('rollback') ? DB::rollBack() : DB::commit();
    });

    Route::post('/refund', function (): void {
        dispatch(new RecordRefund(request('refund'), request('order'), (int) request('cents'), 'USD'));
    });

    Route::get('/users/{id}/balance', fn (int $id): string => (string) User::find($id)->referralBalance('usd'));

    Route::get('/users/{id}/links/{program}', function (int $id, string $program): string {
        try {
            return User::find($id)->referralLink($program)['code'];
        } catch (ReferraldException $e) {
            return trim(class_basename($e) . ' ' . ($e->reason ?? ''));
        }
    });

    Route::any('/{page?}', fn (): string => 'page')->where('page', '.*');
});
