<?php

declare(strict_types=1);

namespace App\Providers;

use App\Http\Controllers\RewardHandlerController;
use App\Http\Middleware\RecordReferralClick;
use App\Listeners\QueueReferralSignup;
use App\Referrald\Client;
use Illuminate\Auth\Events\Registered;
use Illuminate\Contracts\Http\Kernel;
use Illuminate\Cookie\Middleware\EncryptCookies;
use Illuminate\Support\Facades\Event;
use Illuminate\Support\Facades\Route;
use Illuminate\Support\ServiceProvider;

final class ReferraldServiceProvider extends ServiceProvider
{
    public function register(): void
    {
        $this->app->bind(Client::class, fn (): Client => new Client(config('referrald.url'), config('referrald.key')));

        // Laravel drops a cookie that it cannot decrypt, and this one is referrald's, which signs it.
        $this->app->resolving(EncryptCookies::class, function (EncryptCookies $middleware): void {
            $middleware->disableFor(config('referrald.cookie_name'));
        });
    }

    public function boot(): void
    {
        // First in the group, so that a redirect to the login page does not lose the click.
        $this->app->make(Kernel::class)->prependMiddlewareToGroup('web', RecordReferralClick::class);

        Event::listen(Registered::class, [QueueReferralSignup::class, 'onRegistered']);

        // Outside the "web" group, since referrald has a signature and no CSRF token.
        Route::post('/referrald/rewards', RewardHandlerController::class);
    }
}
