<?php

declare(strict_types=1);

namespace App\Http;

use Illuminate\Cookie\Middleware\AddQueuedCookiesToResponse;
use Illuminate\Foundation\Http\Kernel as HttpKernel;

final class Kernel extends HttpKernel
{
    /** @var array<string, list<class-string>> */
    protected $middlewareGroups = ['web' => [Middleware\EncryptCookies::class, AddQueuedCookiesToResponse::class]];
}
